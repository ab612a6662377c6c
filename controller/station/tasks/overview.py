"""A site's state as plain data, from its panels or, while another command has them, the record."""

from contextlib import closing
from typing import Any

from controller.calibration.store import current_version
from controller.site import Site
from controller.site.schema import Probe
from controller.state.claims import Claim
from controller.state.export import timestamp
from controller.state.latch import Latch
from controller.state.lock import BusyError
from controller.state.store import Store
from controller.station.motors.drive import Drive
from controller.station.motors.fleet import PanelState
from controller.station.motors.ledger import Ledger
from drivers.panels import kinds


async def overview(site: Site) -> dict[str, Any]:
    """Moves nothing."""
    try:
        async with Drive(site, "status", record=False, lock_wait_s=0.3) as drive:
            return await overview_held(drive)
    except BusyError as busy:
        site.state_dir.mkdir(exist_ok=True)  # The holder may be another site, or have lost it.
        with closing(Store(site.state_dir)) as store:
            return _overview(site, store, Ledger(site, store.positions), {}, busy.holder)


async def overview_held(drive: Drive) -> dict[str, Any]:
    """For the holder of the site's lock."""
    states = dict((await drive.status()).panels)
    return _overview(drive.site, drive.store, drive.ledger, states, None)


def _overview(
    site: Site, store: Store, ledger: Ledger, states: dict[str, PanelState], holder: str | None
) -> dict[str, Any]:
    intent, off_target = ledger.intent, ledger.off_target()
    latch, panels = Latch(site.state_dir, Claim.of(site)), []
    for panel in site.panels if site.motors else ():
        state, record = states.get(panel.id), ledger.panels[panel.id]
        error = state.error if state else None
        sent = intent is not None and panel.id in intent.targets
        verified = state.verified if state else panel.driver in kinds.OPTIONS
        arrived = panel.id not in off_target
        panels.append(
            {
                "id": panel.id,
                "link": ", ".join(panel.links) or panel.driver,
                "state": state.state if state else "in use",
                "on_target": arrived if sent and not error and (verified or not arrived) else None,
                "verified": verified,
                "stuck_motors": len(record.stuck),
                "most_wear_steps": int(record.wear_steps.max()),
                "problem": error and error.detail,
            }
        )
    return {
        "site": site.name or site.path.stem,
        "holder": holder,
        "stopped": latch.is_set(),
        "stopped_through": str(latch.elsewhere) if latch.elsewhere else None,
        "calibration": current_version(site),
        "move": intent
        and {
            "state": intent.state,
            "time": timestamp(intent.time_s),
            "design": intent.design,
            "outdated": ledger.outdated,
        },
        "panels": panels,
        "probes": [_probe(store, probe) for probe in site.all_probes],
    }


def _probe(store: Store, probe: Probe) -> dict[str, Any]:
    """From the history: a meter that is slow or dead must not hold up the status."""
    latest = next(iter(store.history.gains(limit=1, probe=probe.name)), None)
    figures = "design", "power_dbm", "measured_db", "predicted_db", "below_floor"
    return {
        "name": probe.name,
        "resource": probe.meter.address,
        "last_reading": latest
        and {"time": timestamp(latest.time_s)} | {key: getattr(latest, key) for key in figures},
    }
