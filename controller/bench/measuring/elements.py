"""The readings that show the elements: which to take, and when there are enough."""

from dataclasses import replace

import numpy as np

from controller.bench.fitting import reading
from controller.bench.fitting.fit import Fit, refine
from controller.bench.fitting.model import Data, Model, Rotation, Table
from controller.bench.fitting.start import starts
from controller.bench.measuring.recorder import RANDOM, Recorder, Sample
from controller.bench.results import Basis, Measured
from controller.site.trims import State
from controller.station.sessions import RefusedError, compute
from drivers.elements import Steps
from optimizer.model.arrays import Complexes, Flags, Floats

FIRST_READINGS, SWEEP_READINGS, SECOND_VIEW_READINGS = 16, 36, 32
SECOND_VIEW_DEG, FAR_TURNS = 15.0, 10
LEAST_SIGNAL_TO_NOISE = 3.0
# Fresh readings that a model misses by this share of the elements' field show that it is wrong.
MOST_MISFIT = 0.45
# Sizes, against a sound element's.
WEAK, DEAD, CLEAR_DIRECTION = 0.6, 0.3, 0.15
SURE_SIGMAS = 4.0
_STEADIER = "Bring the antennas closer, raise the power or meter.averages, and keep people away."


class Examination:
    """Its arrays have only the `free` motors, which found their homes.

    Fields are in units of one element's, roughly, which is what the fit's priors expect.
    """

    fit: Fit

    def __init__(self, recorder: Recorder, phased: bool) -> None:
        self.recorder, self.bench, self.phased = recorder, recorder.bench, phased
        bench = self.bench
        self.plan = bench.plan(phased)
        stuck = recorder.station.faults().stuck.get(bench.panel.id, ())
        self.free = ~np.isin(np.arange(bench.panel.placement.motors), stuck)
        self.states: dict[int, State] = {}
        """Of those that were tried alone, or have jammed in the course of the run."""
        self.response = bench.believed
        if isinstance(self.response, Rotation):
            self.response = replace(self.response, senses=self.response.senses[self.free])
        paths = bench.paths()[self.free]
        self.path_unit = self.unit = float(np.sqrt(np.mean(abs(paths) ** 2)))
        self.paths = paths / self.path_unit
        self.misfit = 1.0
        self._rng = np.random.default_rng(bench.seed)
        self._fitted: list[tuple[int, Sample]] = []
        self._epoch = 0
        self._rest = np.zeros(self.free.sum(), np.int64)
        self._noise = 0.0

    @property
    def working(self) -> Flags:
        faulty = [motor for motor, state in self.states.items() if state != "sound"]
        return ~np.isin(np.arange(len(self.paths)), faulty)

    @property
    def error_deg(self) -> float:
        sigmas = self.fit.sigmas(self.working)[self.working]
        return float(np.degrees(np.sqrt(np.mean(sigmas**2))))

    async def measure_elements(self) -> None:
        """Raises RefusedError if the readings that are allowed do not pin them down."""
        plan, settings, samples = self.plan, self.bench.settings, self.recorder.samples
        if len(self.paths) < max(len(self.free) / 2, 4):
            problem = f"only {len(self.paths)} of {len(self.free)} motors found their homes"
            raise RefusedError(problem, "Check their supply, their sensors and steps_per_turn.")
        await self._check_signal()
        await self._take_random(plan.random - FIRST_READINGS)
        limit = settings.max_readings or 4 * plan.total
        limit -= plan.check + plan.homed + plan.backlash + plan.far
        model, swept = None, isinstance(self.response, Table)
        while True:
            self.fit = await compute(self._fit, model)
            fresh = self._data(await self._take_random(plan.check))
            self.misfit = self._misfit(fresh)
            model, why = None, "since no model explains them yet"
            if self.misfit < MOST_MISFIT:
                self.fit = await compute(self._fit, self.fit.model)
                model, why = self.fit.model, "to make up for noise and for faulty elements"
                if not await self._try_suspects() and self._is_precise(settings.target_error_deg):
                    return None
            elif not swept and len(samples) + SWEEP_READINGS < limit:
                swept = True
                await self._sweep()
            if (more := min(plan.random // 2, limit - len(samples))) <= 0:
                return self._accept_or_refuse()
            self.recorder.expect(more + plan.check + plan.homed, why)
            await self._take_random(more)

    async def measure_backlash(self) -> Measured | None:
        bench, taken = self.bench, []
        most = 3 * bench.run_up_steps
        for _ in range(self.plan.backlash):
            steps = self._random_steps()
            back = (self._rng.random(len(steps)) < 0.5) & (steps + most <= bench.limits[1])
            start = steps + most * (back & self.working)
            taken.append(await self.recorder.take("backlash", self._all(steps), self._all(start)))
        if not taken:
            return None
        backward = np.array([np.array(each.start != each.steps)[self.free] for each in taken])
        arguments = self.fit.model, self._data(taken), backward, most
        return Measured(*await compute(reading.backlash_steps, *arguments))

    async def measure_turn(self) -> Measured | None:
        """Half the motors go some turns ahead, where a small error of the gear has added up."""
        if not isinstance(rotation := self.fit.model.response, Rotation):
            return None
        turn, sigma = rotation.steps_per_turn, float(np.sqrt(self.fit.covariance[-1, -1]))
        room = (self.bench.limits[1] - self._lowest() - turn / 2) / turn
        # Not so far that the phase could be out by a quarter of a cycle.
        ahead = max(round(min(FAR_TURNS, 0.03 / sigma, room) * turn) - 1, 0)
        far = ahead * (self._rng.permutation(len(self.paths)) % 2) * self.working
        self._epoch += 1
        for _ in range(self.plan.far):
            sample = await self.recorder.take("gear", self._all(self._random_steps() + far))
            self._fitted.append((self._epoch, sample))
        self.fit = await compute(self._fit, self.fit.model)
        assert isinstance(self.fit.model.response, Rotation)
        turn = self.fit.model.response.steps_per_turn
        return Measured(turn, turn * float(np.sqrt(self.fit.covariance[-1, -1])))

    def note_jams(self) -> None:
        """Of motors that found their homes at first, and did not at the latest homing."""
        stuck = self.recorder.station.faults().stuck.get(self.bench.panel.id, ())
        for motor in np.flatnonzero(np.isin(np.flatnonzero(self.free), stuck)).tolist():
            self.states[motor] = "jammed"

    async def settle_sense(self) -> Basis:
        """Choose between the model and its twin, and tell by what."""
        if self.phased:
            return "phase"
        twins = [self.fit.model, self.fit.model.twin(self.paths)]
        shapes = self.bench.shapes[:, self.free]
        chosen = await compute(reading.better_aligned, twins, self.working, shapes)
        basis: Basis = "zeros"
        if chosen is None:
            chosen, basis = await self._second_view(twins), "second view"
        if chosen is None:
            worse, chosen = sorted(twins, key=self._agreement)
            basis = (
                "assumed" if self._agreement(chosen) - self._agreement(worse) > 1 / 3 else "unknown"
            )
        self.fit = replace(self.fit, model=chosen)
        return basis

    async def _second_view(self, twins: list[Model]) -> Model | None:
        bench, recorder = self.bench, self.recorder
        for index, probe in list(enumerate(bench.site.all_probes))[1:]:
            heard = [each for _, each in self._fitted if probe.name in each.heard]
            if len(heard) >= SECOND_VIEW_READINGS:
                other = replace(self._data(heard, index), paths=bench.paths(0, probe)[self.free])
                if chosen := reading.better_witnessed(twins, other):
                    return chosen
        by_deg = -SECOND_VIEW_DEG * np.sign(bench.probe.azimuth_deg or 1)
        if not (recorder.turner and recorder.turner.reaches(by_deg)):
            return None
        recorder.expect(SECOND_VIEW_READINGS, "with the table turned, to tell the handedness")
        taken = [
            await recorder.take("handedness", self._all(self._random_steps()), None, by_deg)
            for _ in range(SECOND_VIEW_READINGS)
        ]
        paths = bench.paths(taken[0].turned_deg)[self.free]
        return reading.better_witnessed(twins, replace(self._data(taken), paths=paths))

    def _agreement(self, model: Model) -> float:
        """With the site file, from 0 to 1."""
        believed, found = self.response, model.response
        if isinstance(believed, Rotation) and isinstance(found, Rotation):
            return float(np.mean(found.senses == believed.senses))
        a, b = (x.at(self.fit.data.steps[0]) for x in (believed, found))
        return float(abs(np.vdot(a - a.mean(), b)) / (len(a) * a.std() * b.std() + 1e-9))

    async def _check_signal(self) -> None:
        """Before the long part: the elements must change the reading by more than its noise."""
        first = await self._take_random(FIRST_READINGS)
        values = np.array([self.recorder.value(each) for each in first])
        self.unit = float(np.sqrt(np.mean(abs(values) ** 2) / len(self.paths))) or self.unit
        usual = first[np.argsort(abs(values))[FIRST_READINGS // 2]].steps
        again = [await self.recorder.take("noise", usual) for _ in range(self.plan.steady)]
        spread = float(self._data(again).values.std(ddof=1))
        self._rest, self._noise = usual[self.free], spread / np.sqrt(1 + self.phased)
        if (ratio := values.std() / self.unit / max(spread, 1e-12)) < LEAST_SIGNAL_TO_NOISE:
            problem = (
                f"the signal is too poor: the elements change it by {ratio:.1f} times its noise"
            )
            raise RefusedError(problem, f"{_STEADIER} Check that the motors turn.")

    def _fit(self, start: Model | None) -> Fit:
        keys = [(epoch, sample.sitting) for epoch, sample in self._fitted]
        epochs = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
        data = replace(self._data([sample for _, sample in self._fitted]), epochs=epochs)
        if start is None:
            start = starts(data, self.response, np.random.default_rng(self.bench.seed))[0]
        return refine(data, start)

    def _misfit(self, fresh: Data) -> float:
        """Against how much the readings vary, so that a strong static field hides nothing."""
        misses = reading.misses(self.fit.model, fresh)
        scale = self.fit.data.values.std() * (1 if self.phased else 1.5)
        return float(np.sqrt(np.mean(abs(misses) ** 2)) / scale)

    def _is_precise(self, within_deg: float) -> bool:
        unclear = self.fit.direction_sigmas()[self.working] > CLEAR_DIRECTION
        return self.error_deg <= within_deg and not unclear.any()

    def _accept_or_refuse(self) -> None:
        taken, allowed_deg = len(self.recorder.samples), self.bench.settings.max_error_deg
        if self.misfit >= MOST_MISFIT:
            raise RefusedError(
                f"no model explains the {taken} readings",
                "Check that nothing moves near the bench, that the antennas have the site file's "
                "polarization, and that the motors keep their steps at this speed.",
            )
        if not self._is_precise(allowed_deg):
            problem = f"the phases are known only to {self.error_deg:.0f}° rms"
            if self.error_deg <= allowed_deg:
                problem = "the direction of some motors stays unclear"
            raise RefusedError(
                f"the signal is too poor: after {taken} readings, {problem}",
                f"{_STEADIER} Shield the probe from the source, or raise bench.max_readings.",
            )

    async def _sweep(self) -> None:
        """In case the written steps per turn are far out."""
        assert isinstance(self.response, Rotation)
        self.recorder.expect(SWEEP_READINGS, "to look for the true steps per turn")
        turn, lowest = self.response.steps_per_turn, self._lowest()
        reach = min(1.5 * turn, self.bench.limits[1] - self._rest.max())
        half = self._rng.permutation(len(self.paths)) % 2
        ahead = np.linspace(0, max(reach, 0), SWEEP_READINGS).round().astype(np.int64)
        taken = [await self.recorder.take("turn", self._all(self._rest + x * half)) for x in ahead]
        values = self._data(taken).values
        found = reading.sweep_turn_steps(
            ahead.astype(np.float64), values if self.phased else values**2, turn
        )
        if found and lowest + found / 2 <= self.bench.limits[1]:
            self.response = replace(self.response, steps_per_turn=found)

    async def _try_suspects(self) -> bool:
        """Faulty motors rest from now on. Returns whether one slipped, which may hide others."""
        fit, slipped = self.fit, False
        sigmas, wandering = fit.sigmas(self.working, of_size=True), await compute(fit.wandering)
        faint = (fit.sizes < WEAK) & (1 - fit.sizes > (SURE_SIGMAS - 1) * sigmas)
        strayed, each = await self._strayed(), 4 if self.phased else 6
        for motor in np.flatnonzero((faint | wandering | strayed) & self.working).tolist():
            number = int(np.flatnonzero(self.free)[motor])
            if strayed[motor] and await self._slips(motor, number):
                self.states[motor], slipped = "slipping", True
                continue
            if not (wandering[motor] or (faint[motor] and motor not in self.states)):
                continue
            self.recorder.expect(2 * each, f"to try motor {number} alone")
            first, sigma = await self._swing(motor, f"motor {number}", each)
            await self._exercise(motor, each)
            second, _ = await self._swing(motor, f"motor {number}", each)
            size = (abs(first) + abs(second)) / 2
            lost = size - fit.sizes[motor] > max(DEAD, 3 * np.hypot(sigma, sigmas[motor]))
            if size < max(DEAD, 2.5 * sigma) and faint[motor]:
                self.states[motor] = "dead"
            elif lost or wandering[motor] or abs(first - second) > max(DEAD, 6 * sigma):
                self.states[motor], slipped = "slipping", True
            else:
                self.states[motor] = "sound"
        self._epoch += slipped
        return slipped

    async def _strayed(self) -> Flags:
        """A slip may hide in a curve's flat parts. It shows when homing takes it back."""
        strayed, count = np.zeros(len(self.paths), bool), self.plan.homed
        if not count:
            return strayed
        earlier = [sample for _, sample in self._fitted[-count:]]
        await self.recorder.home()
        self._epoch += "slipping" in self.states.values()
        again = [await self.recorder.take("homed", each.steps) for each in earlier]
        arguments = self._data(earlier), self._data(again).values, self.fit.noise[-count:]
        strayed[await compute(reading.strayed, self.fit.model, *arguments)] = True
        self.note_jams()
        return strayed

    async def _slips(self, motor: int, number: int) -> bool:
        """Whether exercise shifts it from where it was homed. Twice, since slips may cancel."""
        stops, stage = self._stops(self.plan.homed), f"shift of motor {number}"
        noise = np.full(len(stops), max(self._noise, float(np.median(self.fit.noise))))

        async def sweep() -> Data:
            self.recorder.expect(len(stops), f"to see whether motor {number} slips")
            return self._data(
                [await self.recorder.take(stage, self._alone(motor, x)) for x in stops]
            )

        homed = (await sweep()).values
        for _ in range(2):
            await self._exercise(motor, len(stops))
            if motor in await compute(reading.strayed, self.fit.model, await sweep(), homed, noise):
                return True
        return False

    async def _exercise(self, motor: int, count: int) -> None:
        """From end to end. A table's slip must be larger to show."""
        if isinstance(self.response, Table):
            ends = np.tile(self.response.stops[[0, -1]], 20)
        else:
            ends = np.tile(self._stops(count)[[0, -1]], 6)
        await self.recorder.exercise([self._alone(motor, int(x)) for x in ends])

    async def _swing(self, motor: int, stage: str, count: int) -> tuple[complex, float]:
        """The motor's factor, against a sound one's size, and its standard deviation."""
        taken = [await self.recorder.take(stage, self._alone(motor, x)) for x in self._stops(count)]
        data, model = self._data(taken), self.fit.model
        ways = [model.response, model.response.mirrored()][: 1 + self.bench.rotates]
        swings = [
            reading.own_swing(x.at(data.steps)[:, motor], data.values, self.phased) for x in ways
        ]
        swing, sigma = max(swings, key=lambda each: abs(each[0]))
        sound = model.size * abs(self.paths[motor])
        return swing / sound, sigma * self._noise / sound

    def _stops(self, count: int) -> Steps:
        """Positions that spread over the phases."""
        if isinstance(response := self.fit.model.response, Table):
            way = np.cumsum(abs(np.diff(response.reflections, prepend=response.reflections[0])))
            nearest = abs(way - np.linspace(0, way[-1], count)[:, None]).argmin(axis=1)
            return np.asarray(response.stops[nearest], np.int64)
        assert isinstance(self.response, Rotation)
        ahead = np.arange(count) * self.response.steps_per_turn / 2 / count
        return np.asarray(self._lowest() + ahead, np.int64)

    def _alone(self, motor: int, position: int) -> Steps:
        return self._all(np.where(np.arange(len(self._rest)) == motor, position, self._rest))

    async def _take_random(self, count: int) -> list[Sample]:
        taken = [
            await self.recorder.take(RANDOM, self._all(self._random_steps())) for _ in range(count)
        ]
        self._fitted += [(self._epoch, each) for each in taken]
        return taken

    def _random_steps(self) -> Steps:
        count = len(self.paths)
        if isinstance(self.response, Table):
            steps = self._rng.choice(self.response.stops, count)
        else:
            steps = self._lowest() + self._rng.random(count) * self.response.steps_per_turn / 2
        return np.where(self.working, np.floor(steps), self._rest).astype(np.int64)

    def _lowest(self) -> int:
        """Where the half turn begins that a rotating element is read over."""
        (low, high), bench = self.bench.limits, self.bench
        return int(max(low, min(max(low + bench.run_up_steps, 0), high - bench.range_steps / 2)))

    def _all(self, steps: Steps) -> Steps:
        every = np.zeros(len(self.free), np.int64)
        every[self.free] = steps
        return every

    def _data(self, samples: list[Sample], probe: int = 0) -> Data:
        steps: Floats = np.array([each.steps[self.free] for each in samples], np.float64)
        values: Complexes = np.array([self.recorder.value(x, probe) for x in samples]) / self.unit
        return Data(self.paths, steps, values, np.zeros(len(samples), np.intp), self.phased)
