"""From the finished fit to the figures of the panel and of its element."""

from datetime import UTC, datetime
from typing import Any, Literal

import numpy as np

from controller.bench.fitting import reading
from controller.bench.fitting.model import Rotation, Table
from controller.bench.measuring.elements import SURE_SIGMAS, WEAK, Examination
from controller.bench.results import Basis, Elements, Measured
from controller.bench.setup import FAINT_MIRROR, Bench
from controller.site.trims import MotorTrim, PanelTrim, State
from drivers.elements import Curve, wrap_deg
from optimizer.model.arrays import Complexes, Floats

# What is allowed for the stray paths of a tidy bench, against the focused beam.
STRAY = 0.01
# As shares of a reflection: how well the mirror image must give a curve's origin, and how far
# from the middle of its circle that may lie without a doubt.
MOST_CENTRE_SIGMA, USUAL_CENTRE_OFFSET = 0.12, 0.25


def assess(
    exam: Examination, basis: Basis, turn: Measured | None, backlash: Measured | None
) -> Elements:
    bench, fit, model, working = exam.bench, exam.fit, exam.fit.model, exam.working
    shapes = bench.shapes[:, exam.free]
    amounts = reading.evident_smooth_part(model.factors[working], shapes[:, working])
    arrows = np.exp(1j * (np.angle(model.factors) - amounts @ shapes))
    errors = np.angle(arrows * arrows[working].mean().conj())
    if backlash and backlash.value > bench.covered_steps:
        turn = None  # Play that was left open passes for a longer turn.

    def by_motor(values: Floats) -> Floats:
        every = np.full(len(exam.free), np.nan)
        every[np.flatnonzero(exam.free)[working]] = values[working]
        return every

    states, static = _states(exam), model.statics[np.bincount(fit.data.epochs).argmax()]
    focused = model.size * abs(exam.paths).sum()
    own: dict[str, Any]
    if isinstance(rotation := model.response, Rotation):
        written_deg = bench.site.written_trim.zero_deg[bench.panel.placement.first_elements]
        homes = errors + 2 * bench.sign * np.radians(written_deg[exam.free])
        own = _rotating(bench, states, by_motor(rotation.senses), by_motor(homes))
        phases = np.radians(np.arange(0.0, 361, 10))
        ripple = reading.ripple(fit, homes, working, phases)
        sign = 1 if own["trim"].handedness == "right" else -1
        own["curve"] = _curve(np.degrees(phases) / 2, (np.exp(1j * phases) * ripple)[::sign])
        own |= {"leak_db": _leak(exam, abs(static) / model.size), "centre_sigma_deg": 0.0}
        own["static_db"], reach = float(20 * np.log10(abs(static) / focused + 1e-9)), 1.0
    else:
        reflections, own = _tabled(exam, static)
        reach = float(abs(reflections).max())
    return Elements(
        states=states,
        errors_deg=by_motor(np.degrees(errors)),
        sigmas_deg=by_motor(np.degrees(fit.sigmas(working))),
        sizes_db=by_motor(20 * np.log10(fit.sizes + 1e-9)),
        basis=basis,
        steps_per_turn=turn,
        backlash_steps=backlash,
        link_db=float(20 * np.log10(model.size * reach * exam.unit / exam.path_unit)),
        misfit_percent=100 * exam.misfit,
        smooth_deg=float(np.degrees(np.std(amounts @ shapes))),
        antenna_off_deg=float(np.degrees(reading.MOST_TILT * np.hypot(*amounts[:2]))),
        hidden_deg=float(np.degrees(reading.hidden_smooth_part(errors[working]))),
        far_off=reading.far_smooth_part(arrows[working], shapes[:, working]),
        finds_home=exam.recorder.station.fleet.panels[bench.panel.id].finds_home,
        **own,
    )


def _states(exam: Examination) -> tuple[State, ...]:
    states: list[State] = ["jammed"] * len(exam.free)
    sizes, sigmas = exam.fit.sizes, exam.fit.sigmas(exam.working, of_size=True)
    for motor, number in enumerate(np.flatnonzero(exam.free)):
        weak = sizes[motor] < min(WEAK, 1 - SURE_SIGMAS * sigmas[motor])
        states[number] = "weak" if weak and exam.working[motor] else exam.states.get(motor, "sound")
    return tuple(states)


def _rotating(
    bench: Bench, states: tuple[State, ...], senses: Floats, homes: Floats
) -> dict[str, Any]:
    """Reversed motors and the other hand look alike, so most motors count as turning rightly."""
    assert isinstance(bench.believed, Rotation)
    agreement = senses * bench.believed.senses
    flip = -1 if np.nanmean(agreement) < -1 / 3 else 1
    sign = flip * bench.sign
    motors = [
        MotorTrim(state=state)
        if np.isnan(sense)
        else MotorTrim(
            state=state,
            direction=1 if sign * sense > 0 else -1,
            zero_deg=round(float(wrap_deg(sign * np.degrees(home))) / 2, 2) + 0.0,
        )
        for state, sense, home in zip(states, senses, homes, strict=True)
    ]
    trim = PanelTrim(
        panel=bench.panel.id,
        created=datetime.now(UTC).replace(microsecond=0),
        shape=bench.panel.placement.upright_shape,
        handedness="right" if sign > 0 else "left",
        motors=tuple(motors),
    )
    return {"trim": trim, "reversed": flip * agreement < 0, "centre": "ideal"}


def _unknown_static(exam: Examination) -> float:
    """What stray paths and resting elements may add to the static field, in elements."""
    resting = len(exam.free) - exam.working.sum()
    return float(np.hypot(np.sqrt(resting), STRAY * abs(exam.paths).sum()))


def _leak(exam: Examination, static: float) -> Measured | None:
    """Only where the probe sees the leak's own lobe, and that stands out."""
    path, sigma = exam.bench.leak_path / exam.path_unit, _unknown_static(exam)
    if exam.bench.site.panels[1:] or path < FAINT_MIRROR * abs(exam.paths).sum():
        return None
    if static < 2 * sigma:
        return None
    return Measured(float(20 * np.log10(static / path)), float(20 * np.log10(1 + sigma / static)))


def _tabled(exam: Examination, static: complex) -> tuple[Complexes, dict[str, Any]]:
    """A constant added to the curve looks like a static field, so its origin needs a premise."""
    model, bench = exam.fit.model, exam.bench
    table = model.response
    assert isinstance(table, Table)
    mirror = np.sum(model.factors * exam.paths)
    sigma = float(_unknown_static(exam) * model.size / abs(mirror))
    round_one = table.reflections - reading.circle_centre(table.reflections)
    reflections = table.reflections + static / mirror
    centre: Literal["mirror", "doubtful mirror", "even loss"] = "mirror"
    if len(table.stops) >= 4:
        if sigma > MOST_CENTRE_SIGMA or bench.site.panels[1:]:
            reflections, centre, sigma = round_one, "even loss", np.nan
        elif abs(reflections[0] - round_one[0]) > USUAL_CENTRE_OFFSET * abs(round_one).mean():
            centre = "doubtful mirror"
    return reflections, {
        "trim": None,
        "reversed": np.zeros(len(exam.free), bool),
        "curve": _curve(bench.settings_at(table.stops), reflections),
        "centre": centre,
        "centre_sigma_deg": float(np.degrees(sigma / np.sqrt(2))),
        "leak_db": None,
        "static_db": None,
    }


def _curve(settings: Floats, reflections: Complexes) -> Curve:
    """The phase counts from the first setting, and the loss from the least."""
    phases_deg = np.degrees(np.unwrap(np.angle(reflections / reflections[0])))
    return Curve(settings, phases_deg, -20 * np.log10(abs(reflections) / abs(reflections).max()))
