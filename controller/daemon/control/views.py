"""The daemon's state as JSON, for the page, the metrics, MQTT and `qsirs status`. Opens no link."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from controller import calibration as calibrations
from controller.daemon.clock import stamp
from controller.daemon.control.checker import Reading
from controller.daemon.control.context import Context
from controller.daemon.control.maintenance import Maintenance
from controller.daemon.control.reconciler import Reconciler
from controller.designs import AnyScenario
from controller.site.schema import PanelSettings
from optimizer.model.arrays import Complexes

VERSION = 1
CHART_POINTS = 600
RUNS_LISTED, STUCK_LISTED = 11, 24
_FIGURES = ("measured_db", "predicted_db", "power_dbm")

Json = dict[str, Any]
When = Callable[[float], str]


def status(reconciler: Reconciler, maintenance: Maintenance) -> Json:
    context, wanted = reconciler.context, reconciler.agenda.now()
    config, site, when = context.config, context.config.site, _when(context)
    latch, due_at = context.station.latch, reconciler.checker.due_at
    stopped, elsewhere = latch.is_set(), latch.elsewhere
    return {
        "version": VERSION,
        "site": config.name,
        "site_file": str(site.absolute_path),
        "time": when(context.clock.now()),
        "timezone": config.settings.timezone,
        "state": "stopped" if stopped else context.activity,
        "stop": latch.stop_id,
        "stopped_through": str(elsewhere) if elsewhere else None,
        "maintenance": _maintenance(maintenance, when),
        "loop": "closed" if site.all_probes and "meter" not in context.memory.alerts else "open",
        "wanted": wanted
        and {
            "name": wanted.beam.name,
            "reason": wanted.reason,
            "until": wanted.until and when(wanted.until),
        },
        "in_force": _in_force(reconciler, when),
        "converged": reconciler.converged,
        "reading": _reading(reconciler, when),
        "next_reading": when(due_at) if due_at and reconciler.placer.placed else None,
        "next_switches": [
            {"time": when(slot.start), "name": slot.beam.name}
            for slot in reconciler.agenda.coming()
        ],
        "alerts": [
            {"key": key, "since": when(alert.since), "message": alert.message}
            for key, alert in context.memory.alerts.items()
        ],
        "moves": {
            "switches": context.moves_today("switch"),
            "max_switches": config.settings.max_switches_per_day,
            "repairs": context.moves_today("repair"),
            "max_repairs": config.settings.max_repairs_per_day,
            "refreshes": context.moves_today("refresh"),
            "max_refreshes": config.settings.max_refreshes_per_day,
            "since_start": dict(context.moves_since_start),
        },
        "designs": [beam.name for beam in config.sources],
        "surface": {"columns": site.surface.columns, "rows": site.surface.rows},
        "panels": _panels(reconciler),
        "probes": _probes(reconciler),
    }


def history(context: Context, span_s: float) -> Json:
    """The latest runs, and the readings of this span, thinned to the worst of each interval.

    They are of the first probe that answered the latest time.
    """
    records, when = context.station.store.history, _when(context)
    latest = records.gains(limit=len(context.config.site.all_probes) or 1)
    probe = next((gain.probe for gain in latest[::-1] if gain.time_s == latest[0].time_s), None)
    since_s = context.clock.now() - span_s
    gains = records.gains(since_s, CHART_POINTS + 1, probe=probe)
    if len(gains) > CHART_POINTS:
        gains = records.gains(since_s, bucket_s=span_s / CHART_POINTS, probe=probe)
    figures = ("design", "measured_db", "predicted_db")
    return {
        "probe": probe,
        "gains": [
            {"time": when(gain.time_s)} | _fields(gain, *figures)
            for gain in reversed(gains)
            if gain.predicted_db is not None
        ],
        "runs": [
            {"time": when(run.started_s)} | _fields(run, "command", "outcome", "detail", *figures)
            for run in records.runs(RUNS_LISTED)
        ],
    }


def phases(context: Context) -> Json:
    """Whole degrees as [column][row], and null where the phase is unknown."""
    weights = context.station.weights(calibrations.current(context.config.site))
    phases_deg = (np.rint(np.degrees(np.angle(weights))).astype(int) % 360).astype(object)
    phases_deg[weights == 0] = None
    return {"phases_deg": phases_deg.tolist()}


def draw_coverage(scenario: AnyScenario, weights: Complexes) -> bytes:
    """For the worker process, which keeps matplotlib out of the daemon."""
    from controller.reports.coverage import plot_coverage

    return plot_coverage(scenario, {"": weights})


def _in_force(reconciler: Reconciler, when: When) -> Json | None:
    if (placed := reconciler.placer.placed) is None:
        return None
    move = {"name": placed.beam.name, "since": when(placed.time), "move": f"{placed.time:.6f}"}
    figures = "gain_db", "gap_db", "gap_met", "p5_dbm", "target_met"
    return move | _fields(placed, *figures, "calibration", "without")


def _latest(reconciler: Reconciler) -> Reading | None:
    """None once a borrower has moved the panels away from the beam that was read."""
    return reconciler.checker.latest if reconciler.placer.placed else None


def _reading(reconciler: Reconciler, when: When) -> Json | None:
    reading = _latest(reconciler)
    if reading is None or reading.measurement.predicted_db is None:
        return None
    figures = _fields(reading.measurement, "probe", *_FIGURES)
    verdict = _told(reading.verdict, reading)
    return {"time": when(reading.time), **figures, "verdict": verdict}


def _probes(reconciler: Reconciler) -> list[Json]:
    """`answered` is null until a reading of the beam in force has been tried."""
    reading, rows = _latest(reconciler), []
    for probe in reconciler.context.config.site.all_probes:
        seen = reading.measurement.probes.get(probe.name) if reading else None
        problem = reconciler.checker.problems.get(probe.name)
        rows.append(
            {"name": probe.name, "answered": False if problem else seen and True}
            | {key: getattr(seen, key, None) for key in (*_FIGURES, "below_floor")}
            | {"verdict": reading and seen and _told(reading.finding.verdicts[probe.name], reading)}
            | {"problem": problem}
        )
    return rows


def _told(verdict: str, reading: Reading) -> str:
    """A sound beam on a link that has changed is not simply good."""
    return "link" if verdict == "good" and reading.finding.link_shift_db else verdict


def _panels(reconciler: Reconciler) -> list[Json]:
    """Where the calibration found them."""
    site, calibration = reconciler.context.config.site, reconciler.folder.calibration
    if calibration and {panel.id for panel in calibration.panels} != set(site.panel_ids()):
        calibration = None  # A reload has only just changed the panels.
    stuck, rows = reconciler.context.station.faults().stuck, []
    for panel in calibrations.as_mounted(site, calibration).panels:
        motors, state = stuck.get(panel.id, ()), reconciler.health.states.get(panel.id)
        causes = state.stuck if state else {}
        rows.append(
            _fields(panel, "id", "column", "row", "columns", "rows")
            | dict(zip(("health", "detail"), reconciler.health.describe(panel.id), strict=True))
            | {"faulty_motors": len(motors), "verified": not state or state.verified}
            | {
                "stuck": [
                    _stuck(panel, motor, causes.get(motor)) for motor in motors[:STUCK_LISTED]
                ]
            }
        )
    return rows


def _stuck(panel: PanelSettings, motor: int, cause: str | None) -> Json:
    column, row = (int(each[motor]) for each in panel.placement.first_elements)
    return {"motor": motor, "column": column, "row": row, "cause": cause}


def _maintenance(maintenance: Maintenance, when: When) -> Json | None:
    """The command that has the site or waits for it, or else the last that the page ran."""
    if (job := maintenance.job) is None or (job.is_over and not job.child):
        return None
    state = "waiting" if job.loan == "asked" else "cancelling" if job.cancelled else "running"
    return {
        **_fields(job, "id", "command", "prompt"),
        **_fields(job.told, "fraction", "note", "question"),
        "since": when(job.since),
        "state": job.outcome or state,
        "ended": job.is_over,
        "output": "\n".join(job.output),
        "report": job.is_over and maintenance.report is not None,
    }


def _fields(record: object, *names: str) -> Json:
    return {name: getattr(record, name) for name in names}


def _when(context: Context) -> When:
    return partial(stamp, zone=context.config.zone)
