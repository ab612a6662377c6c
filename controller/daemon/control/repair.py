"""What follows a shortfall or drift: measure again, re-home, refresh the calibration, give up."""

import asyncio
from contextlib import suppress

from controller import calibration as calibrations
from controller.calibration import Calibration, current_version
from controller.daemon.control.checker import Checker, Reading
from controller.daemon.control.context import Context
from controller.daemon.control.health import PanelHealth
from controller.daemon.control.memory import Trouble, Usual, Wanted
from controller.daemon.control.placer import Placer
from controller.errors import InputError, RunError
from controller.site import Site
from controller.state.latch import StoppedError
from controller.station.results import Measurement
from drivers.errors import HardwareError


class Repairer:
    """Climbs one rung a call, so that a switch or an operator never waits for the whole ladder."""

    def __init__(self, context: Context, health: PanelHealth, placer: Placer, checker: Checker):
        self._context, self._health, self._placer, self._checker = context, health, placer, checker

    async def respond(self, wanted: Wanted, reading: Reading) -> bool:
        """Act on the latest reading. Returns whether there may be more to do at once."""
        memory = self._context.memory
        as_usual = reading.finding.change and not reading.finding.change.marked
        if as_usual and reading.confirmed and reading.beam == memory.drifted:
            self.end_drift()
        if reading.verdict == "good":
            return self._note_good(reading)
        if reading.verdict == "silent":
            return await self._test_silence(reading)
        if reading.verdict == "changed" and not reading.confirmed:
            return False
        if (trouble := self._trouble(reading)) is None:
            memory.rung = "none"
            return False
        if not self._may_move():
            return False
        if memory.failing:
            memory.failing += [reading.beam] * (reading.beam not in memory.failing)
            return False
        memory.trouble = trouble
        if memory.rung == "none" and self._may_rehome() and self._context.spend("repair"):
            await self._rehome(reading)
        elif memory.rung == "rehome" and self._may_refresh() and self._context.spend("refresh"):
            await self._refresh(reading)
        else:
            self._give_up(wanted, reading)
        return True

    def start_afresh(self) -> None:
        memory = self._context.memory
        memory.rung, memory.failing, memory.fallback = "none", [], None
        self._context.clear("shortfall")

    def end_drift(self) -> None:
        self._context.memory.drifted = None
        self._context.clear("drift")

    def resume(self) -> None:
        """An operator has seen the alerts, so what the probes read next counts as usual."""
        memory = self._context.memory
        if memory.drifted or memory.failing:
            memory.usual = Usual()
            self._checker.forget()
        self.end_drift()
        self.start_afresh()

    def _trouble(self, reading: Reading) -> Trouble | None:
        memory = self._context.memory
        # Hysteresis: repairs start at a shortfall, but only a good reading ends them.
        if reading.verdict == "marginal" and memory.repairing == "shortfall":
            return "shortfall"
        if reading.verdict == "short" and (reading.confirmed or memory.repairing):
            return "shortfall"
        return "drift" if reading.verdict == "changed" and not memory.drifted else None

    def _note_good(self, reading: Reading) -> bool:
        memory = self._context.memory
        mended = memory.repairing == "shortfall"
        memory.last_good, memory.rung = reading.beam, "none"
        # That another beam is good does not show that the one that failed has recovered.
        recovered = reading.confirmed and reading.beam in memory.failing
        if recovered:
            self.start_afresh()
        if mended or recovered:
            self._checker.forget()  # Read again at once, to learn the level that drift is seen by.
        return mended or recovered

    def _may_move(self) -> bool:
        """Not when stopped, nor while a panel's elements may stand anywhere and explain it all."""
        station = self._context.station
        unknown = self._health.states.keys() - station.positions.keys()
        explained = unknown or self._placer.stragglers() or not self._health.steady
        return not (explained or station.latch.is_set())

    def _may_rehome(self) -> bool:
        """A parked lorry changes the reading too, so half of the repairs are kept from drift."""
        context = self._context
        spare = context.moves_today("repair") < context.config.settings.max_repairs_per_day / 2
        return spare or context.memory.trouble == "shortfall"

    def _may_refresh(self) -> bool:
        config = self._context.config
        return config.settings.refresh_calibration and current_version(config.site) is not None

    async def _test_silence(self, reading: Reading) -> bool:
        """Once for each silence, home half the panels: that fills a null, but mends no link."""
        context, memory, panels = self._context, self._context.memory, self._health.steady
        lost = (reading.finding.witnesses[0].loss_db or 0) > context.config.settings.shortfall_db
        due = lost and reading.confirmed and memory.silence == "untested" and not memory.failing
        if not (due and self._may_move() and context.spend("repair")):
            return False
        memory.silence = "link"
        with context.run("listen", reading.beam, "no signal") as run, context.doing("homing"):
            await context.station.home(panels[: (len(panels) + 1) // 2])
            readings = (await context.station.read_all(reading.measurement.probes)).values()
            if any(not (isinstance(x, HardwareError) or x.below_floor) for x in readings):
                memory.silence, run.detail = "null", "the probe lies in a null"
                context.clear("meter")
            self._checker.forget()
            await self._placer.place(reading.beam)
        return True

    async def _rehome(self, reading: Reading) -> None:
        self._context.memory.rung = "rehome"
        self._checker.forget()
        with self._context.run("rehome", reading.beam, _finding(reading)):
            await self._placer.place(reading.beam, rehome=True)
            await self._checker.read(reading.beam)

    async def _refresh(self, reading: Reading) -> None:
        context, site = self._context, self._context.config.site
        context.memory.rung, old = "refresh", calibrations.current(site)
        assert old is not None
        usual = context.memory.usual
        self._checker.forget()
        with context.run("refresh", reading.beam, _finding(reading)) as run:
            try:
                if refusal := await self._try_refresh(old, reading):
                    calibrations.restore(site, old.version)
                    context.memory.usual = usual
                    run.outcome, run.detail = "short", f"{refusal}; calibration {old.version} stays"
                    self._checker.forget()
            except StoppedError:
                raise
            except (InputError, RunError, HardwareError) as error:
                run.outcome, run.detail = "failed", str(error)
        await self._health.poll()

    async def _try_refresh(self, old: Calibration, before: Reading) -> str | None:
        """Returns why the new calibration should not stay."""
        from controller.commissioning import refresh

        context, tolerance_db = self._context, self._context.config.settings.good_within_db
        with context.doing("calibrating"):
            new = (await refresh(context.station, without=self._health.left_out)).calibration
        # A fit can explain a blocked path away, which lowers the prediction and mends nothing.
        first = await asyncio.to_thread(_commissioned, context.config.site, old)
        if (lost_db := first.gain_db - new.gain_db) > tolerance_db:
            return f"the whole link is {lost_db:.1f} dB weaker"
        await self._placer.place(before.beam)
        after = await self._checker.read(before.beam)
        if after and after.verdict == "good" and before.verdict == "changed":
            return None  # Drift may have raised the reading, while it spoiled the beam elsewhere.
        worse = after and _gained_db(before.measurement, after.measurement) < 0
        return "the beam was no better" if worse else None

    def _give_up(self, wanted: Wanted, reading: Reading) -> None:
        context, memory = self._context, self._context.memory
        tried = {
            "none": f"Today's repairs{' for drift' * (memory.trouble == 'drift')} are used up.",
            "rehome": "Re-homing did not help.",
            "refresh": "Neither re-homing nor a refreshed calibration helped.",
        }[memory.rung]
        memory.rung, good = "none", memory.last_good
        if good and good != reading.beam and reading.verdict == "short":
            memory.fallback = Wanted(beam=good, reason="fallback", until=wanted.until)
            tried += f" The surface returns to {good.name}, which was last good."
        remedy = "Check the transmitter, the probe and the path."
        if _only_noise(reading):
            remedy = "Check that the transmitter is on, and the cables at both ends."
        elif current_version(context.config.site) is None:
            remedy = f"The site has no calibration: run {context.command('commission')}."
        else:
            remedy += f" If they are sound, run {context.command('commission')}."
        if memory.trouble == "drift":
            memory.drifted = reading.beam
            tried += " Panels may have drifted, which can spoil the beam away from the probe."
            remedy += f" To accept the new level, run {context.command('schedule', '--resume')}."
        else:
            memory.failing = [reading.beam]
        found = f"{reading.beam.name} is {_finding(reading)}"
        context.alert(memory.trouble, f"{found}. {tried} {remedy}")


def _commissioned(site: Site, calibration: Calibration) -> Calibration:
    """The one that its refreshes began from. Against that, small losses add up."""
    with suppress(InputError):
        while calibration.refreshed_from:
            calibration = calibrations.load(site, calibration.refreshed_from)
    return calibration


def _gained_db(before: Measurement, after: Measurement) -> float:
    """At the worst probe in the beam. Not on average: drift raises some as it lowers others."""
    both = [each for name, each in before.probes.items() if name in after.probes]
    probes = [each for each in both if not each.outside_beam] or both
    was_db, is_db = (
        min((seen.probes[p.probe].measured_db - (p.beam_db or 0) for p in probes), default=0.0)
        for seen in (before, after)
    )
    return is_db - was_db


def _only_noise(reading: Reading) -> bool:
    return all(each.below_floor for each in reading.measurement.probes.values())


def _finding(reading: Reading) -> str:
    if _only_noise(reading):
        return "not received: there is only noise"
    (worst, *others), change = reading.finding.witnesses, reading.finding.change
    several = len(reading.measurement.probes) + len(reading.measurement.probe_problems) > 1
    where = f'probe "{worst.probe}"' if several else "the probe"
    if others:
        where += f", and off at {', '.join(each.probe for each in others)} too"
    if change and change.marked:
        way = "stronger" if change.by_db > 0 else "weaker"
        return f"{abs(change.by_db):.1f} dB {way} than usual at {where}"
    return f"{(worst.predicted_db or 0) - worst.measured_db:.1f} dB short at {where}"
