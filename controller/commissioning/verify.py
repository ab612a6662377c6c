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


def refusal(scene: Scene, found: Calibration, verification: Verification) -> RefusedError | None:
    settings = scene.settings
    if verification.misfit_db > settings.max_misfit_db:
        return RefusedError(
            f"poor fit: fresh readings miss their prediction by {verification.misfit_db:.1f} dB "
            f"rms, and {settings.max_misfit_db:g} dB is allowed",
            "Keep people and vehicles out of the beam, raise the meter's averages, and check "
            "takeup_steps, steps_per_turn and the positions in [source] and [probe].",
        )
    if found.phase_sigma_deg > LOOSEST * settings.target_error_deg:
        return RefusedError(
            f"poor fit: the phases stay uncertain by {found.phase_sigma_deg:.0f}° rms",
            "Raise the transmit power or the meter's averages, and shield the probe from the "
            "direct path.",
        )
    if 2 * sum(panel.dark for panel in found.panels) > len(found.panels):
        return RefusedError(
            "poor fit: most panels do not steer toward the probe",
            "Check steps_per_turn, the element table and the positions in [source] and [probe].",
        )
    return None


def _check(scene: Scene, found: Calibration, sample: Sample) -> Check:
    mounted = found.mounted(scene.site)
    weights = surface_weights(mounted, sample.steps)
    for panel in mounted.panels:
        weights[panel.placement.elements] *= scene.working.get(panel.id, False)
    point = found.spots[sample.position].point
    return Check(predict_db(scene.site, found, weights, point), sample.gain_db)
