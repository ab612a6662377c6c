"""Phase and loss against setting, at any frequency that the files cover."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from controller.errors import InputError
from controller.files.curves import choosing
from controller.files.curves.choosing import Choice
from controller.files.curves.headings import FREQUENCY, HERTZ
from controller.files.curves.series import Floats, Series
from controller.files.curves.sources import read_sources, varying
from controller.files.names import quote
from drivers.elements import wrap_deg

# A passive element has no gain, but a measurement of a lossless one can show a little.
MAX_GAIN_DB = 0.5
# Two turns in radians. An element with so few degrees steers nothing.
_RADIANS_SPAN = 12.6
_SAME_FREQUENCY, _NEAR_FREQUENCY = 1e-6, 0.01
_COARSE_STEP_DEG = 90.0
_LEAST_MAGNITUDE = 1e-6
_GAIN_REMEDIES = {
    "loss_db": "Write losses as positive numbers: an S11 of -1.5 dB is a loss of 1.5. "
    "Or call the column magnitude_db.",
    "magnitude_db": "If these are losses, call the column loss_db.",
}

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class _Samples:
    """Of one quantity, sorted by setting and then by frequency."""

    settings: Floats
    frequencies_hz: Floats
    values: Floats
    series: list[Series]
    origins: NDArray[np.int64]
    """For each, which of `series` it is from and its index there."""

    @property
    def kind(self) -> str:
        return self.series[0].kind

    @cached_property
    def starts(self) -> NDArray[np.intp]:
        return np.unique(self.settings, return_index=True)[1]

    @property
    def ends(self) -> NDArray[np.intp]:
        return np.append(self.starts[1:] - 1, len(self.settings) - 1)

    def error(self, at: int, problem: str, remedy: str) -> InputError:
        which, index = self.origins[at].tolist()
        return self.series[int(which)].error(index, problem, remedy)

    def around(self, frequency_hz: float) -> tuple[NDArray[np.intp], NDArray[np.intp], Floats]:
        """For each setting: the samples on either side, and the upper one's share."""
        reached = self.frequencies_hz <= frequency_hz * (1 + 1e-12)
        lower = self.starts + np.maximum(
            np.add.reduceat(reached, self.starts, dtype=np.intp) - 1, 0
        )
        upper = np.minimum(lower + 1, self.ends)
        lower_hz, upper_hz = self.frequencies_hz[lower], self.frequencies_hz[upper]
        share = (frequency_hz - lower_hz) / np.where(upper > lower, upper_hz - lower_hz, np.inf)
        return lower, upper, np.where(share < 1e-9, 0.0, share)

    def at(self, frequency_hz: float, step: Callable[[Floats], Floats] = np.asarray) -> Floats:
        lower, upper, share = self.around(frequency_hz)
        values = self.values[lower]
        return np.where(share > 0, values + share * step(self.values[upper] - values), values)


@dataclass(frozen=True)
class Sweep:
    _phases_deg: _Samples
    _loss_db: _Samples | None
    files: tuple[Path, ...]

    @property
    def settings(self) -> Floats:
        """In rising order."""
        return self._phases_deg.settings[self._phases_deg.starts]

    @property
    def band_hz(self) -> tuple[float, float]:
        """What every setting covers."""
        both = [each for each in (self._phases_deg, self._loss_db) if each]
        return (
            max(float(each.frequencies_hz[each.starts].max()) for each in both),
            min(float(each.frequencies_hz[each.ends].min()) for each in both),
        )

    def covers(self, frequency_hz: float, within: float = _SAME_FREQUENCY) -> bool:
        return self.band_hz[0] * (1 - within) <= frequency_hz <= self.band_hz[1] * (1 + within)

    def at(self, frequency_hz: float) -> tuple[Floats, Floats]:
        """The phase in degrees and the loss in dB of each setting."""
        phases_deg = self._phases_deg.at(frequency_hz, wrap_deg)
        loss_db = self._loss_db.at(frequency_hz) if self._loss_db else np.zeros(len(phases_deg))
        return phases_deg, loss_db


def read_sweep(folder: Path, name: str, frequency_hz: float, choice: Choice) -> Sweep:
    """`name` is the site's `table`. The result is checked at the site's frequency."""
    path = folder / name
    series, files = read_sources(folder, name)
    series = choosing.with_fixed(
        choosing.of_one_trace(series, choice.trace, path), choice.fixed, path
    )
    setting = choosing.setting_of(series, choice.setting, path)
    settings = choosing.in_one_unit(series, setting)
    kinds: dict[str, _Samples] = {
        kind: _samples(
            [p for p in zip(series, settings, strict=True) if p[0].kind == kind],
            setting,
            frequency_hz,
        )
        for kind in dict.fromkeys(each.kind for each in series)
    }
    phases, losses = _phase_and_loss(kinds, path)
    for other in kinds.values():
        for odd in np.setxor1d(phases.settings, other.settings):
            headings = " and ".join(quote(each.series[0].heading) for each in (phases, other))
            problem = f"{setting} {odd:g} has only one of {headings}"
            raise InputError(problem, "Export the same quantities for every setting.", path)
    sweep = Sweep(phases, losses[0] if losses else None, tuple(each.absolute() for each in files))
    _check_frequency(sweep, phases, frequency_hz, path)
    if np.ptp(sweep.at(frequency_hz)[0]) == 0:
        remedy = "Give at least two settings with different phases."
        raise phases.error(0, "the curve has only one phase", remedy)
    _check_losses(losses, frequency_hz, path)
    return sweep


def _samples(pairs: list[tuple[Series, Floats]], setting: str, carrier_hz: float) -> _Samples:
    series = [each for each, _ in pairs]
    settings, values = (
        np.concatenate([x for _, x in pairs]),
        np.concatenate([x.values for x in series]),
    )
    frequencies_hz = np.concatenate([_frequencies_hz(each, carrier_hz) for each in series])
    origins = np.concatenate(
        [np.c_[np.full(len(x.values), n), np.arange(len(x.values))] for n, x in enumerate(series)]
    )
    order = np.lexsort((frequencies_hz, settings))
    found = _Samples(settings[order], frequencies_hz[order], values[order], series, origins[order])
    again = (np.diff(found.settings) == 0) & (np.diff(found.frequencies_hz) == 0)
    # A report may show one phase twice, wrapped and unwrapped.
    steps = np.diff(found.values)
    agree = np.abs(wrap_deg(steps) if found.kind == "phase_deg" else steps) < 1e-3
    for at in np.flatnonzero(again & ~(agree & (np.diff(found.origins[:, 0]) != 0))):
        raise _repeated(found, int(at), setting)
    kept = order[np.append(True, ~again)]
    return _Samples(settings[kept], frequencies_hz[kept], values[kept], series, origins[kept])


def _repeated(samples: _Samples, at: int, setting: str) -> InputError:
    (first, row), (second, other_row) = samples.origins[at : at + 2].tolist()
    earlier, later = samples.series[first], samples.series[second]
    where = f"line {earlier.lines[row]}" if earlier.path == later.path else earlier.path.name
    if earlier.path == later.path and earlier.lines[row] == later.lines[other_row]:
        where = f"the column {quote(earlier.heading)}"
    fixed = [
        f'"{name}" = {earlier.variables[name].values[row]:.9g}'
        for name in varying([earlier, later])
        if abs(earlier.variables[name].values[row] - later.variables[name].values[other_row]) > 0
    ]
    remedy = "Give each setting one line only."
    if fixed:
        remedy = (
            "Give each setting once. If the file sweeps something else too, choose its value "
            f"under [element], as in table_fixed = {{ {fixed[0]} }}."
        )
    problem = f"{setting} {samples.settings[at]:g} is repeated from {where}"
    return samples.error(at + 1, problem, remedy)


def _frequencies_hz(series: Series, carrier_hz: float) -> Floats:
    if (given := series.variables.get(FREQUENCY)) is None:
        return np.full(len(series.values), carrier_hz)
    if scale := HERTZ.get(given.unit.lower()):
        return given.values * scale
    # The units are a thousand times apart, so only one comes near the site's frequency.
    largest = max(float(np.abs(given.values).max()), 1e-9)
    return given.values * min(HERTZ.values(), key=lambda x: abs(np.log(largest * x / carrier_hz)))


def _phase_and_loss(kinds: dict[str, _Samples], path: Path) -> tuple[_Samples, list[_Samples]]:
    """In degrees and in dB. Of several losses, the first is the one to use."""
    given = [kinds[kind] for kind in choosing.PHASES[:3] if kind in kinds]
    phases = [_in_degrees(each, path) for each in given[:1]]
    losses = [_as_loss(kinds[kind]) for kind in choosing.SIZES[:3] if kind in kinds]
    real, imaginary = kinds.get("real"), kinds.get("imaginary")
    if real and imaginary and _same_places(real, imaginary):
        reflection = real.values + 1j * imaginary.values
        phases.append(replace(real, values=np.angle(reflection, deg=True)))
        losses.append(_as_loss(replace(real, values=np.abs(reflection))))
    elif not phases or (real and not losses):
        remedy = "Export both for the same settings and frequencies, or phase and magnitude."
        raise InputError("the real part lacks its imaginary part", remedy, path)
    return phases[0], losses


def _same_places(one: _Samples, other: _Samples) -> bool:
    return np.array_equal(
        [one.settings, one.frequencies_hz], [other.settings, other.frequencies_hz]
    )


def _in_degrees(samples: _Samples, path: Path) -> _Samples:
    values, heading = samples.values, quote(samples.series[0].heading)
    span = f"{heading} runs from {values.min():.3g} to {values.max():.3g}"
    if samples.kind == "phase_rad":
        if np.ptp(values) > 4 * _RADIANS_SPAN and np.abs(np.diff(values)).max() > _RADIANS_SPAN:
            _log.warning(f"{path}: {span}. If these are degrees, call the column phase_deg.")
        return replace(samples, values=np.degrees(values))
    if 0 < np.ptp(values) <= _RADIANS_SPAN:
        if samples.kind == "phase":
            remedy = "Call the column phase_rad if these are radians, and phase_deg if degrees."
            raise InputError(f"{span}, and names no unit", remedy, path, "header")
        _log.warning(
            f"{path}: {span}, which is read as degrees. If these are radians, call the column "
            "phase_rad."
        )
    return samples


def _as_loss(samples: _Samples) -> _Samples:
    if samples.kind == "loss_db":
        return samples
    # CST heads dB and ratios alike, and only dB can be negative.
    if samples.kind == "magnitude_db" or np.median(samples.values) < 0:
        return replace(samples, values=-samples.values)
    for at in np.flatnonzero(samples.values < 0):
        remedy = "Correct it, or call the column magnitude_db if it is in dB."
        raise samples.error(int(at), f"the magnitude is {samples.values[at]:g}", remedy)
    return replace(samples, values=-20 * np.log10(np.maximum(samples.values, _LEAST_MAGNITUDE)))


def _check_frequency(sweep: Sweep, phases: _Samples, frequency_hz: float, path: Path) -> None:
    low_ghz, high_ghz = (each / 1e9 for each in sweep.band_hz)
    has = f"{low_ghz:g} to {high_ghz:g}" if low_ghz != high_ghz else f"{low_ghz:g}"
    problem = f"the curve is for {has} GHz, and the site for {frequency_hz / 1e9:g} GHz"
    if low_ghz > high_ghz:
        problem = f"not every setting is given at the site's {frequency_hz / 1e9:g} GHz"
    if not sweep.covers(frequency_hz, _NEAR_FREQUENCY):
        remedy = (
            "Export it at the site's frequency, or check frequency_ghz. If its column of "
            "frequencies means something else, rename that."
        )
        raise InputError(problem, remedy, path)
    if not sweep.covers(frequency_hz):
        _log.warning(f"{path}: {problem}. The nearest frequency is used.")
    lower, upper, share = phases.around(frequency_hz)
    steps_deg = np.abs(wrap_deg(phases.values[upper] - phases.values[lower])) * (share > 0)
    if steps_deg.max() > _COARSE_STEP_DEG:
        _log.warning(
            f"{path}: the phase moves by {steps_deg.max():.0f}° between the frequencies on either "
            "side of the site's, so it is uncertain there. Export it in finer steps."
        )


def _check_losses(losses: list[_Samples], frequency_hz: float, path: Path) -> None:
    if not losses:
        return
    used, *others = losses
    loss_db, heading = used.at(frequency_hz), used.series[0].heading
    for at in np.flatnonzero(loss_db < -MAX_GAIN_DB):
        remedy = _GAIN_REMEDIES.get(
            used.kind, "Give ratios from 0 to 1, or call the column loss_db if it is a loss in dB."
        )
        problem = f"{quote(heading)} would be a gain of {-loss_db[at]:.3g} dB"
        raise used.error(int(used.around(frequency_hz)[0][at]), problem, remedy)
    if used.kind == "loss_db" and loss_db.max() < 0:
        _log.warning(f"{path}: {quote(heading)} is a gain throughout. {_GAIN_REMEDIES[used.kind]}")
    for other in others:
        if not (_same_places(used, other) and np.allclose(used.values, other.values, atol=0.1)):
            _log.warning(
                f"{path}: the loss is taken from {quote(heading)}, and "
                f"{quote(other.series[0].heading)} disagrees. Remove the one that is wrong."
            )
