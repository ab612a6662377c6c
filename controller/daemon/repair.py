"""What follows a shortfall: measure again, re-home, refresh the calibration, then give up."""

from controller import calibration as calibrations
from controller.calibration.store import current_version
from controller.daemon.checker import Checker, Reading
from controller.daemon.context import Context
from controller.daemon.health import PanelHealth
from controller.daemon.memory import Wanted
from controller.daemon.placer import Placer
from controller.errors import RunError
from controller.state.latch import StoppedError
from drivers.errors import HardwareError


class Repairer:
    """Climbs one rung a call, so that a switch or an operator never waits for the whole ladder."""

    def __init__(self, context: Context, health: PanelHealth, placer: Placer, checker: Checker):
        self._context, self._health, self._placer, self._checker = context, health, placer, checker

    async def respond(self, wanted: Wanted, reading: Reading) -> bool:
        """Act on the latest reading. Returns whether there may be more to do at once."""
        memory = self._context.memory
        if reading.verdict == "good":
            return self._note_good(reading)
        # Hysteresis: repairs start at a shortfall, but only a good reading ends them.
        begun = memory.rung != "none" and reading.verdict in ("short", "marginal")
        if not (begun or (reading.verdict == "short" and reading.confirmed)):
            memory.rung = "none" if reading.verdict == "outside" else memory.rung
            return False
        if self._context.station.latch.is_set() or self._panel_explains():
            return False
        if memory.failing:
            memory.failing += [reading.beam] * (reading.beam not in memory.failing)
            return False
        if memory.rung == "none" and self._context.spend("repair"):
            await self._rehome(reading)
        elif memory.rung == "rehome" and self._may_refresh() and self._context.spend("repair"):
            await self._refresh(reading)
        else:
            self._give_up(wanted, reading)
        return True

    def start_afresh(self) -> None:
        memory = self._context.memory
        memory.rung, memory.failing, memory.fallback = "none", [], None
        self._context.clear("shortfall")

    def _note_good(self, reading: Reading) -> bool:
        memory = self._context.memory
        memory.last_good, memory.rung = reading.beam, "none"
        # That another beam is good does not show that the one that failed has recovered.
        recovered = reading.confirmed and reading.beam in memory.failing
        if recovered:
            self.start_afresh()
        return recovered

    def _panel_explains(self) -> bool:
        """The prediction is void while some panel's elements may stand anywhere."""
        unknown = self._health.states.keys() - self._context.station.positions.keys()
        return bool(unknown or self._placer.stragglers() or not self._health.steady)

    def _may_refresh(self) -> bool:
        config = self._context.config
        return config.settings.refresh_calibration and current_version(config.site) is not None

    async def _rehome(self, reading: Reading) -> None:
        self._context.memory.rung = "rehome"
        self._checker.forget()
        with self._context.run("rehome", reading.beam, _shortfall(reading)):
            await self._placer.place(reading.beam, rehome=True)
            await self._checker.read(reading.beam)

    async def _refresh(self, reading: Reading) -> None:
        """A new calibration stays only if the beam is the better for it."""
        from controller.commissioning import refresh

        context, site, beam = self._context, self._context.config.site, reading.beam
        context.memory.rung, before = "refresh", current_version(site)
        assert before is not None
        self._checker.forget()
        with context.run("refresh", beam, _shortfall(reading)) as run:
            try:
                with context.doing("calibrating"):
                    await refresh(context.station)
            except StoppedError:
                raise
            except (RunError, HardwareError) as error:
                run.outcome, run.detail = "failed", str(error)
                await self._health.poll()
                return
            await self._placer.place(beam)
            after = await self._checker.read(beam)
            if after and not self._better(after, reading):
                calibrations.restore(site, before)
                run.outcome, run.detail = "short", f"no better, so calibration {before} is back"
                self._checker.forget()

    def _better(self, after: Reading, before: Reading) -> bool:
        """A fit can also explain a loss away, which lowers the prediction and mends nothing."""
        settings = self._context.config.settings
        risen_db = after.measurement.measured_db - before.measurement.measured_db
        return risen_db > (settings.shortfall_db - settings.good_within_db) / 2

    def _give_up(self, wanted: Wanted, reading: Reading) -> None:
        context, memory = self._context, self._context.memory
        tried = {
            "none": "Today's repairs are used up.",
            "rehome": "Re-homing did not help.",
            "refresh": "Neither re-homing nor a refreshed calibration helped.",
        }[memory.rung]
        memory.rung, memory.failing, good = "none", [reading.beam], memory.last_good
        if good and good != reading.beam and reading.verdict == "short":
            memory.fallback = Wanted(beam=good, reason="fallback", until=wanted.until)
            tried += f" The surface returns to {good.name}, which was last good."
        if current_version(context.config.site) is None:
            remedy = "The site has no calibration: run `qsirs commission`."
        else:
            remedy = "Check the transmitter, the probe and the path, then `qsirs commission`."
        context.alert(
            "shortfall", f"{reading.beam.name} is {_shortfall(reading)}. {tried} {remedy}"
        )


def _shortfall(reading: Reading) -> str:
    measurement = reading.measurement
    return f"{(measurement.predicted_db or 0) - measurement.measured_db:.1f} dB short at the probe"
