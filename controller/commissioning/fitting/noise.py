"""How far readings scatter about the model, learned for each probe from what the fit leaves."""

import numpy as np

from controller.commissioning.fitting.field import NEPERS_PER_DB, FieldModel, Predicted
from controller.commissioning.fitting.solver import trust
from optimizer.model.arrays import Floats

USUAL_METER_DB = 0.1
# No motor returns to quite the same angle, so this much of the scatter is always noise.
LEAST_UNFOCUSED = 0.15
# The learned variances may fall to this share of the usual ones.
LEAST_SHARE = 0.2


def usual(element_error_deg: float) -> Floats:
    """The two variances: the meter's, as a share of the reading, and each element's."""
    return np.square([USUAL_METER_DB * NEPERS_PER_DB, np.radians(element_error_deg)])


def sources(
    model: FieldModel, x: Floats, spot: int, predicted: Predicted, measured: Floats, floor: Floats
) -> Floats:
    """[3, reading]: what multiplies each of those variances, then that of the meter's floor.

    Meter noise grows with the reading. The field that errors and echoes scatter does not, and
    what they add to a panel's focused beam is part of its phase, and so is fitted.
    """
    power = (predicted.amplitudes**2 + measured**2) / 2
    panels = np.mean(np.abs(predicted.panels) ** 2, axis=1).sum(axis=0)
    total = predicted.powers.sum() + 1e-30
    unfocused = np.maximum(1 - (1 / model.scene.tiling.sizes) @ panels / total, LEAST_UNFOCUSED**2)
    # Half of the scattered power is out of phase with the total.
    scatter = total * unfocused / 2 * np.exp(2 * x[model.at["gain", spot]])
    return np.array([power, scatter, floor**4 / (4 * np.maximum(power, floor**2))])


def sigmas(variances: Floats, parts: Floats) -> Floats:
    return np.asarray(np.sqrt(variances @ parts[:2] + parts[2]))


def learned(
    variances: Floats, least: Floats, parts: Floats, residuals: Floats, absorbed: Floats
) -> Floats:
    """Toward the likeliest variances. `absorbed` is the share of each error that was fitted."""
    for _ in range(12):
        total = sigmas(variances, parts) ** 2
        shares = variances[:, None] * parts[:2] / total
        left = np.maximum(1 - absorbed, 0.05)
        squares = residuals**2 / total
        # One imagined reading keeps a fit with no readings to spare from finding no noise.
        ratio = (shares @ (trust(np.sqrt(squares / left)) * squares) + 1) / (shares @ left + 1)
        variances = np.maximum(variances * ratio, LEAST_SHARE * least)
    return variances
