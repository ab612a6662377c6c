"""Brings the surface to a beam, with whichever panels can take part."""

import asyncio

from controller import calibration as calibrations
from controller.calibration import current_version
from controller.daemon.config.loading import Beam
from controller.daemon.control.context import Context
from controller.daemon.control.design_cache import fit_basis
from controller.daemon.control.folder import StateFolder
from controller.daemon.control.health import PanelHealth
from controller.daemon.control.memory import Placed
from controller.daemon.logs import explain, log_fault
from controller.designs import Design
from controller.errors import InputError, RunError
from controller.station.fitting import Fit
from controller.station.motors.fleet import PanelsError
from drivers.firmware.backoff import Backoff

RETRY_AHEAD_S = 3600.0


class Placer:
    def __init__(self, context: Context, health: PanelHealth, folder: StateFolder) -> None:
        self._context, self._health, self._folder = context, health, folder
        self._ahead: asyncio.Task[None] | None = None
        self._prepared_for: object = None
        self._retry = Backoff(RETRY_AHEAD_S, RETRY_AHEAD_S)

    @property
    def placed(self) -> Placed | None:
        """The daemon's latest move, unless something else has moved the panels since."""
        placed, intent = self._context.memory.placed, self._context.station.ledger.intent
        stands = placed and intent and (intent.state, intent.time_s) == ("done", placed.time)
        return placed if stands and intent and intent.design_key else None

    def holds(self, beam: Beam) -> bool:
        """Whether this beam is in force, for today's site file and calibration."""
        placed, config = self.placed, self._context.config
        if placed is None or placed.beam != beam:
            return False
        return (placed.geometry, placed.calibration) == (
            config.geometry,
            current_version(config.site),
        )

    def stragglers(self) -> list[str]:
        """Panels that could be at the beam in force, and are not."""
        without = self.placed.without if self.placed else ()
        return [
            name for name in self._health.steady if name in (*without, *self._health.off_target)
        ]

    async def place(self, beam: Beam, *, rehome: bool = False) -> None:
        """Tries again without a panel that fails. Raises PanelsError if none is left."""
        stops = self._context.station.latch.stops
        while True:
            try:
                await self._attempt(beam, self._health.left_out, rehome, stops)
            except PanelsError as error:
                self._health.strike(error.failures)
                await self._health.poll()
                if len(self._health.left_out) == len(self._health.states):
                    raise
                rehome = False
            else:
                return await self._health.poll()

    async def _attempt(self, beam: Beam, without: list[str], rehome: bool, stops: int) -> None:
        context, station = self._context, self._context.station
        working = [name for name in self._health.states if name not in without]
        with context.doing("designing"):
            design = await context.design(beam)
        self._clear_to_move(stops)
        with context.doing("homing"):
            await (station.home(working) if rehome else station.home_if_needed(without))
        self._clear_to_move(stops)
        with context.doing("designing"):
            fit = await self._fit(beam, design, without)
        self._clear_to_move(stops)
        with context.doing("moving"):
            applied = await station.apply(design, without=without, fit=fit)
        assert station.ledger.intent
        context.memory.placed = Placed(
            beam=beam,
            time=station.ledger.intent.time_s,
            calibration=applied.calibration,
            geometry=context.config.geometry,
            without=applied.without,
            gain_db=applied.score.gain_db,
            gap_db=applied.score.gap_db,
            gap_met=applied.score.gap_met,
            p5_dbm=applied.score.p5_dbm,
            target_met=applied.score.target_met,
        )
        # A panel that already stood at its targets has not shown that it can move.
        self._health.trust(applied.move.panels)
        context.memory.save()

    def _clear_to_move(self, stops: int) -> None:
        """Minutes may have passed, with a stop that is cleared again or the folder deleted."""
        latch = self._context.station.latch
        if latch.is_set() or latch.stops != stops:
            raise latch.error(self._context.config.site.absolute_path)
        self._folder.keep_whole()

    async def _fit(self, beam: Beam, design: Design, without: list[str]) -> Fit:
        context, config = self._context, self._context.config
        calibration, faults = calibrations.current(config.site), context.station.faults(without)
        return await context.design_cache.fit(config, beam, design, calibration, faults)

    def look_ahead(self) -> None:
        """Work out every scheduled beam in the background, whenever that would come out anew."""
        context = self._context
        if self._ahead and not self._ahead.done():
            return
        beams = list(context.config.sources)
        faults = context.station.faults(self._health.left_out)
        basis = beams, fit_basis(context.config, current_version(context.config.site), faults)
        retry = self._retry.failing and self._retry.due(context.clock.now())
        if (basis != self._prepared_for or retry) and self._health.steady:
            self._prepared_for = basis
            self._retry.reset()
            self._ahead = asyncio.create_task(self._prepare(beams))

    async def _prepare(self, beams: list[Beam]) -> None:
        context = self._context
        for beam in beams:
            try:
                await self._fit(beam, await context.design(beam), self._health.left_out)
            except Exception as error:  # Nobody awaits this task.
                if not isinstance(error, InputError | RunError):
                    log_fault(error)
                self._retry.hold_off(context.clock.now())
                self.cannot_apply(beam, error)
            else:
                # The alert of a move that failed stands until that move is made.
                if beam != context.memory.aim or self.holds(beam):
                    context.clear(f"beam:{beam.name}")

    def cannot_apply(self, beam: Beam, error: Exception) -> None:
        message = f"{beam.name} cannot be applied: {explain(error)}"
        self._context.alert(f"beam:{beam.name}", message)

    async def close(self) -> None:
        if self._ahead:
            self._ahead.cancel()
            await asyncio.wait([self._ahead])
