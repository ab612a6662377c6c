"""Judge one meter reading against its prediction."""

import math
from typing import Literal

from controller.daemon.settings import DaemonSettings

Verdict = Literal["good", "marginal", "short", "outside"]

# A probe predicted this far under the beam's level stands outside the beam.
OUTSIDE_DB = 8.0


def judge(
    measured_db: float, predicted_db: float, beam_db: float, settings: DaemonSettings
) -> Verdict:
    """`beam_db` is the gain inside the covered area.

    Errors add a stray field of much the same size everywhere, which in a sidelobe or a null is
    worth tens of dB. So the missing field is taken as a share of the beam's, not of the probe's.
    Inside the beam that is simply predicted less measured.
    """
    reference_db = max(predicted_db, beam_db)
    missing = 10 ** ((predicted_db - reference_db) / 20) - 10 ** ((measured_db - reference_db) / 20)
    loss_db = -20 * math.log10(max(1 - missing, 1e-9))
    if loss_db > settings.shortfall_db:
        return "short"
    if predicted_db < beam_db - OUTSIDE_DB:
        return "outside"
    return "good" if loss_db <= settings.good_within_db else "marginal"
