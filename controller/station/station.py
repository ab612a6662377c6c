"""The station: what commands, commissioning and the daemon do to a site."""

import asyncio
from collections.abc import Collection
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from controller import calibration as calibrations
from controller.designs import Design, as_it_stands
from controller.designs.store import AppliedDesigns
from controller.files.phases import check_phases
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
from controller.station.motors import mapping
from controller.station.motors.drive import Drive
from controller.station.motors.fleet import PanelState
from controller.station.motors.mapping import Move
from controller.station.motors.mover import standing
from controller.station.prediction import at_site, hand_set_weights
from controller.station.results import Applied, Measurement, PhasesSet
from drivers.elements import Complexes, wrap_deg
from drivers.errors import HardwareError
from drivers.meters import Reading, Receiver, make_receiver
from optimizer.model.arrays import angles_deg
from optimizer.model.schema import Antenna
from optimizer.results import Progress

_MOVED = "it is no longer where the design put it", "Run `qsirs apply` to bring it back."
_UNSET = "it is no longer where its phases put it", "Set them again."
_CUT_SHORT = "the move to its phases was cut short", "Set them again."


class Station(Drive):
    """The drive, together with designs, the calibration and the meter."""

    _phases_set: Intent | None = None
    """The move of the latest `set_phases`, which a measurement holds the panels to."""

    @cached_property
    def meters(self) -> dict[str, Receiver]:
        """By the name of their probe. Their calls block, so make them in a thread."""
        site = self.site
        return {p.name: make_receiver(p.meter, site.frequency_hz) for p in site.require_probes()}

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

        def read(name: str) -> Reading | HardwareError:
            try:
                return self.meters[name].read()
            except HardwareError as error:
                return error

        readings = await asyncio.gather(*(asyncio.to_thread(read, name) for name in names))
        return dict(zip(names, readings, strict=True))

    async def measure(self, probe: Antenna | None = None) -> Measurement:
        """The realized gain beside its prediction. Waits for motors to rest, and moves none."""
        calibration, meter = calibrations.current(self.site), self.meter
        probe = probe or self.site.probe
        assert probe is not None  # A site with a meter has a probe.
        intent, design = self.ledger.intent, self.design()
        held = intent if design or intent is self._phases_set else None
        states = await self._mover.rest(held.targets if held else self.fleet.panels)
        moved, why = self.ledger.off_target() if held else [], _MOVED if design else _UNSET
        if held and held.state != "done":
            why = _CUT_SHORT
        problems = {name: HardwareError(f"panel {name}", *why) for name in moved}
        reading = await asyncio.to_thread(meter.read)
        site, weights, point = self.site, self.weights(calibration), probe.point
        paths = calibrations.site_channel(site, calibration, probe).paths([point])
        result = Measurement(
            reading.power_dbm,
            reading.power_dbm - site.budget_dbm(probe),
            reading.below_floor,
            float(paths.gains_db(weights)[0]) if np.any(weights) else None,
            design.name if design else None,
            prediction.beam_db(site, design, point) if design else float(paths.focused_db[0]),
            calibration.version if calibration else None,
            problems | self._mover.unready(states),
        )
        self._note_gain(result, probe)
        return result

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
        for meter in vars(self).get("meters", {}).values():
            try:
                await asyncio.to_thread(meter.close)
            except RuntimeError:  # Python is exiting with a connection open, and starts no thread.
                meter.close()

    def _note_gain(self, result: Measurement, probe: Antenna) -> None:
        run = self.store.history.current
        figures = result.power_dbm, result.measured_db, result.predicted_db, result.below_floor
        place = probe.azimuth_deg, probe.zenith_deg, probe.distance_m
        gain = Gain(self._now(), run.id if run else None, result.design, *figures, *place)
        self.store.history.add_gain(gain)
