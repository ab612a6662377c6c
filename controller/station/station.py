"""The station: what commands, commissioning and the daemon do to a site."""

import asyncio
import time
from collections.abc import Callable, Collection, Mapping
from contextlib import AbstractAsyncContextManager, AsyncExitStack
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np

from controller import calibration as calibrations
from controller.designs import Design
from controller.errors import InputError
from controller.site import Site
from controller.site.sections import Antenna
from controller.state.history import Gain
from controller.state.latch import Latch
from controller.state.lock import hold_site
from controller.state.positions import Intent
from controller.state.store import Store
from controller.station import mapping
from controller.station.applied import AppliedDesigns
from controller.station.cautions import cautions
from controller.station.fitting import Faults, Fit, check_match, fit_design
from controller.station.fleet import Fleet
from controller.station.ledger import Ledger
from controller.station.motion import Move, site_motion
from controller.station.mover import Mover, standing
from controller.station.prediction import budget_db, hand_set_weights, predict_db
from controller.station.results import Applied, Homed, Measurement, Status, StuckMotor
from controller.station.stopping import obey_latch
from drivers.elements import Complexes, Floats, Steps
from drivers.panels import Timing
from optimizer.results import Progress

if TYPE_CHECKING:
    from drivers.meters import Meter, Reading

# Long enough to outlast another command's glance at the site.
LOCK_WAIT_S = 2.0


class Station:
    """Use it with `async with`, which takes the site's lock. Links open when first used.

    The block is one run in the history, unless `record` is false.
    """

    def __init__(
        self,
        site: Site,
        command: str,
        *,
        record: bool = True,
        now: Callable[[], float] = time.time,
        timing: Timing | None = None,
        lock_wait_s: float = LOCK_WAIT_S,
    ) -> None:
        self.site, self.latch, self.fleet = site, Latch(site.state_dir), Fleet(site, timing)
        self._command, self._record, self._now = command, record, now
        self._lock_wait_s, self._designs = lock_wait_s, AppliedDesigns(site)
        self._meter: Meter | None = None

    async def __aenter__(self) -> Self:
        async with AsyncExitStack() as stack:
            stack.enter_context(hold_site(self.site.state_dir, self._command, self._lock_wait_s))
            self.store = Store(self.site.state_dir, self._now)
            stack.callback(self.store.close)
            self.store.history.mark_killed()
            self.ledger = Ledger(self.site, self.store.positions)
            self._mover = Mover(self.site, self.fleet, self.ledger, self._now)
            stack.push_async_callback(self._close_links)
            watcher = asyncio.create_task(obey_latch(self.latch, self.fleet, self._mover.active))
            stack.callback(watcher.cancel)
            if self._record:
                stack.enter_context(self.store.history.run(self._command))
            self._stack = stack.pop_all()
        return self

    async def __aexit__(self, *failure: Any) -> None:
        await self._stack.__aexit__(*failure)

    async def _close_links(self) -> None:
        await self.fleet.close()
        if self._meter:
            await asyncio.to_thread(self._meter.close)

    @property
    def meter(self) -> "Meter":
        """Its calls block, so make them in a thread."""
        from drivers.meters import Meter

        if self.site.meter is None:
            raise InputError("this site has no meter", "Add [meter] and [probe].", self.site.path)
        self._meter = self._meter or Meter(self.site.meter, self.site.frequency_hz)
        return self._meter

    @property
    def positions(self) -> dict[str, Steps]:
        """As last seen, for the panels whose positions are known."""
        return self.ledger.known

    def faults(self, without: Collection[str] = ()) -> Faults:
        """As last seen, with the panels in `without` taken as dead."""
        stuck = {name: each.stuck for name, each in self.ledger.panels.items() if each.stuck}
        return Faults(stuck, {name: self.positions.get(name) for name in without})

    def design(self) -> Design | None:
        """The design that the latest move brought into force."""
        intent = self.ledger.intent
        if intent and intent.state == "done" and intent.design_key:
            return self._designs.get(intent.design_key)
        return None

    def last_design(self) -> Design | None:
        """The design last asked for, whatever has happened since."""
        key = self.store.positions.last_design_key()
        return self._designs.get(key) if key else None

    def weights(self, calibration: calibrations.Calibration | None) -> Complexes:
        """The reflection of each element as last seen, and zero where that is unknown."""
        if self.site.motors is None:
            return hand_set_weights(self.site, self.design())
        site = calibration.mounted(self.site) if calibration else self.site
        return mapping.surface_weights(site, self.positions) * ~self.faults().lost(site)

    async def status(self) -> Status:
        """Never moves a motor, and raises for no panel's failure."""
        states = await self.fleet.survey()
        self.ledger.note(states)
        off_target = tuple(self.ledger.off_target())
        if (intent := self.ledger.unfinished) and not off_target:
            self.ledger.end(replace(intent, state="done"))
        return Status(states, self.ledger.intent, off_target, self.latch.is_set())

    async def home(
        self, names: Collection[str] | None = None, progress: Progress | None = None
    ) -> Homed:
        """Home these panels, or all."""
        names = self._working(()) if names is None else self.site.panel_ids(names)
        await self._mover.home(names, progress)
        stuck = []
        for name, state in (await self.fleet.survey(names)).items():
            columns, rows = self.site.panel(name).placement.elements
            stuck += [
                StuckMotor(name, motor, int(columns[motor]), int(rows[motor]), cause)
                for motor, cause in state.stuck.items()
            ]
        return Homed(tuple(names), tuple(stuck))

    async def home_if_needed(
        self, without: Collection[str] = (), progress: Progress | None = None
    ) -> None:
        states = await self._mover.rest(self._working(without))
        if unhomed := [name for name, state in states.items() if state.state == "unhomed"]:
            await self.home(unhomed, progress)

    async def locate(self, names: Collection[str]) -> dict[str, Steps]:
        """Where these panels stand now. Raises unless each is homed."""
        return standing(await self._mover.ready(names))

    def handed_over(self, names: Collection[str]) -> AbstractAsyncContextManager[None]:
        """For a block that drives these panels itself. A stop or Ctrl-C still halts them."""
        return self._mover.handed_over(names)

    async def plan(self, targets: Mapping[str, Steps]) -> Move:
        return self._mover.plan(await self._mover.ready(targets), targets)

    async def move(self, targets: Mapping[str, Steps], progress: Progress | None = None) -> Move:
        """Send panels to these positions. Those not named stay as they are."""
        return await self._make(await self.plan(targets), None, 0.0, progress)

    async def set_phases(
        self, phases_deg: Floats, without: Collection[str] = (), progress: Progress | None = None
    ) -> Move:
        """Give the elements these very phases, by the site file alone."""
        states = await self._mover.ready(self._working(without))
        targets = mapping.panel_targets(self.site, phases_deg, standing(states))
        return await self._make(self._mover.plan(states, targets), None, 0.0, progress)

    async def finish(self, progress: Progress | None = None) -> Move | None:
        """Complete the move of a command that was killed, if there is one."""
        if (intent := self.ledger.unfinished) is None:
            return None
        move = await self.plan(intent.targets)
        await self._mover.move(move, intent, progress)
        return move

    async def apply(
        self,
        design: Design,
        *,
        without: Collection[str] = (),
        fit: Fit | None = None,
        reoptimize: bool = True,
        dry_run: bool = False,
        progress: Progress | None = None,
    ) -> Applied:
        """Move to a design, with the calibration in force and around the panels in `without`.

        `fit` is the result of `fit_design`, where that was worked out ahead.
        """
        check_match(self.site, design.aperture, design.name)
        without, warnings = self.site.panel_ids(without), cautions(self.site, design)
        if self.site.motors is None:
            move = Move() if dry_run else await self._make(Move(), design, 0.0, None)
            return Applied(design.name, move, design.score, warnings=warnings)
        calibration = calibrations.current(self.site)
        site = calibration.mounted(self.site) if calibration else self.site
        if not dry_run:
            self._mover.refuse_if_stopped()
        states = await self._mover.ready(self._working(without), pretend=dry_run)
        if any(state.state == "unhomed" for state in states.values()):
            warnings += ("Some panels are not homed. Their travel is counted from home.",)
        faults = self.faults(without)
        fit = fit or await asyncio.to_thread(
            fit_design,
            self.site,
            design,
            calibration,
            faults,
            reoptimize=reoptimize,
            progress=progress,
        )
        shift_deg = 0.0
        if not faults.held(site).any():
            shift_deg = mapping.cheapest_shift_deg(site, fit.phases_deg, self.weights(calibration))
        targets = mapping.panel_targets(site, fit.phases_deg + shift_deg, standing(states))
        move = self._mover.plan(states, targets)
        if not dry_run:
            await self._make(move, design, shift_deg, progress)
        return Applied(
            design.name,
            move,
            fit.score or design.score,
            fit.reoptimized,
            shift_deg,
            calibration.version if calibration else None,
            sum(map(len, faults.stuck.values())),
            tuple(without),
            warnings,
        )

    async def read(self) -> "Reading":
        """A fresh reading. A move returns only once its motors have settled."""
        return await asyncio.to_thread(self.meter.read)

    async def measure(self, probe: Antenna | None = None) -> Measurement:
        """The realized gain beside its prediction. Waits for motors to rest, and moves none."""
        calibration, meter = calibrations.current(self.site), self.meter
        probe = probe or self.site.probe
        assert probe is not None  # A site with a meter has a probe.
        intent, design = self.ledger.intent, self.design()
        states = await self._mover.rest(intent.targets if intent and design else self.fleet.panels)
        reading = await asyncio.to_thread(meter.read)
        weights = self.weights(calibration)
        result = Measurement(
            reading.power_dbm,
            reading.power_dbm - budget_db(self.site, probe),
            reading.below_floor,
            predict_db(self.site, calibration, weights, probe.point) if np.any(weights) else None,
            design.name if design else None,
            design.score.gain_db if design else None,
            calibration.version if calibration else None,
            self._mover.unready(states),
        )
        self._note_gain(result, probe)
        return result

    async def stop(self) -> dict[str, str]:
        """Latch the stop and halt every panel. Returns why some did not confirm."""
        try:
            self.latch.set()
        finally:
            failures = await self.fleet.halt()
        return {name: str(error) for name, error in failures.items()}

    def _working(self, without: Collection[str]) -> list[str]:
        site_motion(self.site)
        without = self.site.panel_ids(without)
        if not (names := [name for name in self.fleet.panels if name not in without]):
            raise InputError("every panel is left out", "Leave out only those that have failed.")
        return names

    async def _make(
        self, move: Move, design: Design | None, shift_deg: float, progress: Progress | None
    ) -> Move:
        self._mover.refuse_if_stopped()
        name = design.name if design else None
        key = design and self._designs.keep(design, self.store.positions.last_design_key())
        intent = Intent("started", self._now(), move.targets, name, key, shift_deg)
        if run := self.store.history.current:
            run.design = name
        if self.site.motors is None:
            self.ledger.begin(replace(intent, state="done"))
        else:
            await self._mover.move(move, intent, progress)
        if run:
            run.travel_steps += move.travel_steps
        return move

    def _note_gain(self, result: Measurement, probe: Antenna) -> None:
        run = self.store.history.current
        figures = result.power_dbm, result.measured_db, result.predicted_db, result.below_floor
        place = probe.azimuth_deg, probe.zenith_deg, probe.distance_m
        gain = Gain(self._now(), run.id if run else None, result.design, *figures, *place)
        self.store.history.add_gain(gain)
