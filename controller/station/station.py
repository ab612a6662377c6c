"""The station: what commands, commissioning and the daemon do to a site."""

import asyncio
from collections.abc import Callable, Collection
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from controller import calibration as calibrations
from controller.designs import Design, as_it_stands
from controller.designs.store import AppliedDesigns
from controller.files.phases import check_phases
from controller.site.schema import Probe
from controller.state.history import Gain
from controller.state.positions import Intent
from controller.station import prediction
from controller.station.cautions import cautions
from controller.station.expectation import doubts
from controller.station.fitting import (
    Fit,
    corrected_deg,
    fit_design,
    panel_response,
    phase_cautions,
)
from controller.station.meters import MeterThreads, none_answered
from controller.station.motors import mapping
from controller.station.motors.drive import Drive
from controller.station.motors.fleet import PanelState
from controller.station.motors.mapping import Move
from controller.station.motors.mover import standing, unverified
from controller.station.prediction import at_site, hand_set_weights
from controller.station.results import Applied, Measurement, PhasesSet
from drivers.elements import Complexes, wrap_deg
from drivers.errors import HardwareError
from drivers.meters import Reading, Receiver, make_receiver
from optimizer.model.arrays import angles_deg
from optimizer.model.channel import Paths
from optimizer.model.schema import Antenna
from optimizer.results import Progress

_MOVED = "it is no longer where the design put it", "Run `qsirs apply` to bring it back."
_UNSET = "it is no longer where its phases put it", "Set them again."
_CUT_SHORT = "the move to its phases was cut short", "Set them again."


class Station(Drive):
    """The drive, together with designs, the calibration and the meters."""

    _phases_set: Intent | None = None
    """The move of the latest `set_phases`, which a measurement holds the panels to."""

    @cached_property
    def meters(self) -> dict[str, Receiver]:
        """By the name of their probe. Their calls block, so make them in a thread."""
        site = self.site
        return {p.name: make_receiver(p.meter, site.surroundings(p)) for p in site.require_probes()}

    @property
    def meter(self) -> Receiver:
        """That of the first probe."""
        return next(iter(self.meters.values()))

    def design(self) -> Design | None:
        """The design that the latest move brought into force, unless the site has changed."""
        intent = self.ledger.latest("done")
        return self._designs.get(intent.design_key) if intent and intent.design_key else None

    def last_design(self) -> Design | None:
        """The design last asked for, whatever has happened since."""
        key = self.store.positions.last_design_key()
        return self._designs.get(key) if key else None

    def put_back(self) -> None:
        """Write from memory what has been deleted: the design last used, and the records."""
        self._designs.put_back()
        if self.store.database.is_lost:
            self.store.database.put_back()

    def weights(self, calibration: calibrations.Calibration | None) -> Complexes:
        """The reflection of each element as last seen, and zero where that is unknown."""
        if self.site.motors is None:
            return hand_set_weights(self.site, self.design())
        site = calibrations.as_mounted(self.site, calibration)
        return mapping.surface_weights(site, self.positions) * ~self.faults().lost(site)

    async def apply(
        self,
        design: Design,
        *,
        without: Collection[str] = (),
        fit: Fit | None = None,
        reoptimize: bool = True,
        shift: bool = True,
        home: bool = False,
        dry_run: bool = False,
        progress: Progress | None = None,
    ) -> Applied:
        """Move to a design, with the calibration in force and around the panels in `without`.

        `fit` is the result of `fit_design`, where that was worked out ahead. With `home`,
        the panels that need it are homed first. With `shift`, every element gets the common phase
        that saves the most travel.
        """
        design = as_it_stands(design)
        self.site.check_match(design.scenario, design.name)
        without = self.site.panel_ids(without)
        if self.site.motors is None:
            return await self._set_by_hand(design, dry_run)
        self._working(without)  # Refused before the design is put on record.
        calibration = calibrations.current(self.site)
        site = calibrations.as_mounted(self.site, calibration)
        key = None if dry_run else self._ask_for(design)
        states, warnings = await self._prepare(without, home, dry_run, progress)
        warnings = cautions(self.site, design, calibration) + warnings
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
        if shift and design.may_shift and not faults.held(site).any():
            now = mapping.surface_weights(site, standing(states)) * ~faults.lost(site)
            shift_deg = mapping.cheapest_shift_deg(site, fit.phases_deg, now)
        targets = mapping.panel_targets(site, fit.phases_deg + shift_deg, standing(states))
        move = self._mover.plan(states, targets)
        if not dry_run:
            await self._make(move, progress, design.name, key)
        score = at_site(self.site, design, fit.score or design.score)
        expected = fit.expected and fit.expected.shifted(
            *prediction.site_shifts_db(self.site, design)
        )
        return Applied(
            design.name,
            move,
            score,
            fit.reoptimized,
            shift_deg,
            calibration.version if calibration else None,
            faults.stuck_motors,
            tuple(without),
            warnings + doubts(score, expected),
            expected,
        )

    async def set_phases(
        self,
        phases_deg: ArrayLike,
        calibration: calibrations.Calibration | None = None,
        *,
        without: Collection[str] = (),
        home: bool = False,
        dry_run: bool = False,
    ) -> PhasesSet:
        """Move each element to the step nearest its phase, corrected only by this calibration."""
        phases_deg = check_phases(phases_deg, self.site.aperture.shape)
        without = self.site.panel_ids(without)
        site = calibrations.as_mounted(self.site, calibration)
        response = panel_response(self.site, calibration)
        states, warnings = await self._prepare(without, home, dry_run, None)
        targets = mapping.panel_targets(site, corrected_deg(phases_deg, response), standing(states))
        move, faults = self._mover.plan(states, targets), self.faults(without)
        if not dry_run:
            before = self.ledger.intent
            try:
                await self._make(move, None)
            finally:
                if self.ledger.intent is not before:  # Also a move that was cut short.
                    self._phases_set = self.ledger.intent
        reached = mapping.surface_weights(site, move.targets) * response * ~faults.lost(site)
        reached_deg = np.where(reached != 0, angles_deg(reached), np.nan)
        error_deg = float(np.abs(wrap_deg(reached_deg - phases_deg))[reached != 0].max(initial=0))
        return PhasesSet(
            move,
            reached_deg,
            error_deg,
            calibration.version if calibration else None,
            faults.stuck_motors,
            tuple(without),
            warnings + phase_cautions(phases_deg, error_deg, faults),
        )

    async def read(self) -> Reading:
        """A fresh reading. A move returns only once its motors have settled."""
        return await asyncio.to_thread(self.meter.read)

    async def read_all(self, names: Collection[str]) -> dict[str, Reading | HardwareError]:
        """These probes at once. One that fails gives its error, and holds up no other's reading."""
        return await self.each_meter(names, lambda meter: meter.read())

    async def each_meter[T](
        self, names: Collection[str], action: Callable[[Receiver], T]
    ) -> dict[str, T | HardwareError]:
        """Do something that blocks to the meters of these probes, all at once."""
        return await self._meter_threads.each({name: self.meters[name] for name in names}, action)

    async def measure(self, probe: Antenna | None = None) -> Measurement:
        """The realized gain beside its prediction. Waits for motors to rest, and moves none.

        It reads every probe, and fails only if none answers. With `probe` it reads just the first,
        which has been carried there.
        """
        calibration, probes = calibrations.current(self.site), self.site.require_probes()
        if probe:
            probes = (probes[0].model_copy(update=dict(probe)),)
        intent, design = self.ledger.intent, self.design()
        held = intent if design or intent is self._phases_set else None
        states = await self._mover.rest(held.targets if held else self.fleet.panels)
        moved, why = self.ledger.off_target() if held else [], _MOVED if design else _UNSET
        if held and held.state != "done":
            why = _CUT_SHORT
        problems = {name: HardwareError(f"panel {name}", *why) for name in moved}
        problems |= self._mover.unready(states)
        readings = await self.read_all([each.name for each in probes])
        lost = {name: x for name, x in readings.items() if isinstance(x, HardwareError)}
        if len(lost) == len(readings):
            raise none_answered(lost)
        site, weights, found = self.site, self.weights(calibration), {}
        for each in probes:
            if isinstance(reading := readings[each.name], HardwareError):
                continue
            paths, point = await self._probe_paths(calibration, each), each.point
            found[each.name] = Measurement(
                reading.power_dbm,
                reading.power_dbm - site.budget_dbm(each),
                reading.below_floor,
                float(paths.gains_db(weights)[0]) if np.any(weights) else None,
                design.name if design else None,
                prediction.beam_db(site, design, point) if design else float(paths.focused_db[0]),
                calibration.version if calibration else None,
                problems,
                each.name,
            )
        self._note_gains([(each, found[each.name]) for each in probes if each.name in found])
        return replace(next(iter(found.values())), probes=found, probe_problems=lost)

    async def _probe_paths(
        self, calibration: calibrations.Calibration | None, probe: Probe
    ) -> Paths:
        """Kept, since tracing a room for each probe takes far longer than reading it."""
        basis = calibration and (calibration.version, calibration.created), probe
        kept = self._traced.get(probe.name)
        if kept is None or kept[0] != basis:
            paths = await asyncio.to_thread(calibrations.probe_paths, self.site, calibration, probe)
            kept = self._traced[probe.name] = basis, paths
        return kept[1]

    @cached_property
    def _traced(self) -> dict[str, tuple[object, Paths]]:
        return {}

    @cached_property
    def _meter_threads(self) -> MeterThreads:
        return MeterThreads()

    @cached_property
    def _designs(self) -> AppliedDesigns:
        return AppliedDesigns(self.site.state_dir)

    async def _prepare(
        self, without: Collection[str], home: bool, dry_run: bool, progress: Progress | None
    ) -> tuple[dict[str, PanelState], tuple[str, ...]]:
        """The states of the panels that are to move, and what a dry run should warn of."""
        working = self._working(without)
        if home and not dry_run:
            await self.home_if_needed(without, progress)
        states = await self._mover.ready(working, pretend=dry_run)
        warnings = self.reminders * dry_run
        if any(state.state == "unhomed" for state in states.values()):
            warnings += ("Some panels are not homed. Their travel is counted from home.",)
        if unsure := ", ".join(unverified(states)):
            warnings += (f"The positions of {unsure} are unverified: no driver reports them.",)
        return states, warnings

    def _ask_for(self, design: Design) -> str:
        """From here on, whatever fails, a bare `apply` means this design. Returns its key."""
        self._mover.refuse_if_stopped()
        if run := self.store.history.current:
            run.design = design.name
        positions, intent = self.store.positions, self.ledger.intent
        needed = positions.last_design_key(), intent.design_key if intent else None
        positions.save_last_design_key(key := self._designs.keep(design, needed))
        return key

    async def _set_by_hand(self, design: Design, dry_run: bool) -> Applied:
        if not dry_run:
            await self._make(Move(), None, design.name, self._ask_for(design))
        weights, warnings = hand_set_weights(self.site, design), cautions(self.site, design, None)
        there = prediction.as_installed(self.site, design)
        as_designed = self.site.mechanics.rotates and there is design
        score = design.score if as_designed else there.evaluate(weights)
        return Applied(design.name, Move(), at_site(self.site, design, score), warnings=warnings)

    async def _close(self) -> None:
        await super()._close()
        await self._meter_threads.close(vars(self).pop("meters", {}))

    def _note_gains(self, results: list[tuple[Probe, Measurement]]) -> None:
        run, now, gains = self.store.history.current, self._now(), []
        for probe, seen in results:
            figures = seen.power_dbm, seen.measured_db, seen.predicted_db, seen.below_floor
            place = probe.azimuth_deg, probe.zenith_deg, probe.distance_m
            run_id = run.id if run else None
            gains.append(Gain(now, run_id, seen.design, *figures, *place, probe.name))
        self.store.history.add_gains(gains)
