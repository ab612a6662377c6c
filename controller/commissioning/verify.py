"""Holding a calibration against readings that no fit has seen."""

from dataclasses import dataclass

import numpy as np

from controller.calibration import Calibration
from controller.commissioning.bench import Bench
from controller.commissioning.errors import RefusedError
from controller.commissioning.patterns import focused, scattered
from controller.commissioning.samples import Sample
from controller.commissioning.scene import Scene
from controller.station.mapping import surface_weights
from controller.station.prediction import predict_db

# How far the fit's own error may exceed its target before the calibration is of no use.
LOOSEST = 4.0
# With less than this over the noise floor, noise is the likeliest cause of a poor fit.
LEAST_MARGIN_DB = 10.0


@dataclass(frozen=True)
class Check:
    predicted_db: float
    measured_db: float

    @property
    def error_db(self) -> float:
        return self.measured_db - self.predicted_db


@dataclass(frozen=True)
class Verification:
    """`before_db` and `after` are the beam focused on the probe, without and with the new fit."""

    before_db: float
    after: Check
    others: tuple[Check, ...]

    @property
    def misfit_db(self) -> float:
        """The rms error. The worst of the others is forgiven: someone may have walked past."""
        errors_db = sorted(abs(check.error_db) for check in self.others)[:-1]
        return float(np.sqrt(np.mean(np.square([self.after.error_db, *errors_db]))))


async def verify(bench: Bench, before: Calibration, after: Calibration) -> Verification:
    """At the last spot. Leaves the surface focused on the probe."""
    scene, site, position = bench.scene, bench.scene.site, len(after.spots) - 1
    count = bench.plan.verify - 2
    candidates = scattered(site, after, position, 2 * count, bench.rng)
    field = after.field(site, after.spots[position].point)
    background = after.background(after.spots[position].point)
    # Near a null, decibels measure the elements' scatter and not the fit.
    strength = np.abs(np.tensordot(np.exp(1j * np.radians(candidates)), field) + background)
    others = await bench.take("verifying", after, position, candidates[strength.argsort()[count:]])
    (old,) = await bench.take("before", before, position, focused(site, before, position)[None])
    (new,) = await bench.take("after", after, position, focused(site, after, position)[None])
    return Verification(
        old.gain_db, _check(scene, after, new), tuple(_check(scene, after, s) for s in others)
    )


def refusal(bench: Bench, found: Calibration, verification: Verification) -> RefusedError | None:
    settings = bench.scene.settings
    if verification.misfit_db > settings.max_misfit_db:
        problem = (
            f"fresh readings miss their prediction by {verification.misfit_db:.1f} dB rms, "
            f"and {settings.max_misfit_db:g} dB is allowed"
        )
    elif found.phase_sigma_deg > LOOSEST * settings.target_error_deg:
        problem = f"the phases stay uncertain by {found.phase_sigma_deg:.0f}° rms"
    elif 2 * sum(panel.dark for panel in found.panels) > len(found.panels):
        problem = "most panels do not steer toward the probe"
    else:
        return None
    margin_db = np.median([s.gain_db - 10 * np.log10(s.floor_gain) for s in bench.samples])
    if margin_db < LEAST_MARGIN_DB:
        return RefusedError(
            f"the signal is too weak: a typical reading is only {margin_db:.0f} dB above the "
            f"meter's noise floor, so {problem}",
            "Raise the transmit power, the probe's gain or the meter's averages.",
        )
    return RefusedError(
        f"poor fit: {problem}",
        "Keep people and vehicles out of the beam, shield the probe from the direct path, and "
        "check the mechanics in [element] and [motors] and the positions in [source] and [probe].",
    )


def _check(scene: Scene, found: Calibration, sample: Sample) -> Check:
    mounted = found.mounted(scene.site)
    weights = surface_weights(mounted, sample.steps)
    for panel in mounted.panels:
        weights[panel.placement.elements] *= scene.working.get(panel.id, False)
    point = found.spots[sample.position].point
    return Check(predict_db(scene.site, found, weights, point), sample.gain_db)
