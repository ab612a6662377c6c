"""One beam, read at each angle of the turntable."""

import numpy as np

from controller.bench.fitting.lobes import lobes
from controller.bench.measuring.recorder import PATTERN, Recorder, Sample
from controller.bench.results import Lobes, Pattern
from controller.bench.setup import Bench
from controller.site import Site
from controller.site.trims import PanelTrim
from controller.station.fitting import Faults, fit_design
from controller.station.motors.mapping import home_positions, panel_targets, surface_weights
from controller.station.sessions import RefusedError, compute
from drivers.elements import Steps
from optimizer.model.arrays import Complexes, Floats

LEAST_OVER_FLOOR_DB = 10.0


async def measure_pattern(recorder: Recorder, site: Site, silent: list[int]) -> Pattern:
    """`site` has all that is known of the panel. The prediction leaves out the `silent` motors."""
    bench, station = recorder.bench, recorder.station
    steps = await compute(_beam, bench, site)
    taken = [await recorder.take(PATTERN, steps, None, float(by)) for by in bench.turns_deg]
    peak = max(taken, key=lambda each: recorder.reading(each).power_w)
    again = recorder.reading(await recorder.take(PATTERN, steps, None, peak.turned_deg))
    if again.power_dbm < again.floor_dbm + LEAST_OVER_FLOOR_DB:
        raise RefusedError(
            f"the signal is too poor: the beam is not {LEAST_OVER_FLOOR_DB:g} dB over the floor",
            "Check that the transmitter is on, and that the range of angles holds the beam.",
        )
    weights = surface_weights(site, station.positions | {bench.panel.id: steps})
    weights[bench.panel.placement.turned_by(silent)] = 0
    drift_db = again.power_dbm - recorder.reading(peak).power_dbm
    return await compute(_assess, recorder, taken, weights, drift_db)


def silent_motors(trim: PanelTrim | None) -> list[int]:
    return [n for n, motor in enumerate(trim.motors if trim else ()) if motor.zero_deg is None]


def _beam(bench: Bench, site: Site) -> Steps:
    if bench.design:
        unroomed = site.model_copy(update={"room": None})
        phases_deg = fit_design(unroomed, bench.design, None, Faults(), reoptimize=False).phases_deg
    else:
        aim = bench.probe
        if bench.steer_deg is not None:
            aim = aim.model_copy(update={"azimuth_deg": bench.steer_deg})
        phases_deg = -np.degrees(np.angle(bench.ways(0, aim).coefficients[0, 0]))
    return panel_targets(site, phases_deg, home_positions(site))[bench.panel.id]


def _assess(
    recorder: Recorder, taken: list[Sample], weights: Complexes, drift_db: float
) -> Pattern:
    bench, turner = recorder.bench, recorder.turner
    assert turner
    turns_deg: Floats = np.array([each.turned_deg for each in taken])
    readings = [recorder.reading(each) for each in taken]
    power_dbm = np.array([each.power_dbm for each in readings])
    below = np.array([each.below_floor for each in readings])
    azimuths_deg = turns_deg + bench.probe.azimuth_deg
    measured_db = power_dbm - bench.site.budget_dbm(bench.probe)
    predicted_db = np.array([bench.ways(by).gains_db(weights)[0] for by in turns_deg])
    return Pattern(
        azimuths_deg,
        np.array([turner.table_deg(by) for by in turns_deg]),
        power_dbm,
        measured_db,
        below,
        predicted_db,
        Lobes(*lobes(azimuths_deg, measured_db, below)),
        Lobes(*lobes(azimuths_deg, predicted_db, np.zeros_like(below))),
        drift_db,
    )
