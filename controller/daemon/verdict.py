"""Judge one meter reading against its prediction."""

from typing import Literal

from controller.daemon.settings import DaemonSettings
from controller.station.results import Measurement

Verdict = Literal["good", "marginal", "short", "outside", "silent"]

# A probe predicted this far under the beam's level stands outside the beam.
OUTSIDE_DB = 8.0
# Wrong phases seldom cost this much. A dead transmitter or sensor is the likelier cause.
VANISHED_DB = 35.0


def judge(reading: Measurement, settings: DaemonSettings, link_works: bool = False) -> Verdict:
    """Only "good" proves the beam, and only "short" condemns it."""
    loss_db, predicted_db, beam_db = reading.loss_db, reading.predicted_db, reading.beam_db
    if loss_db is None or predicted_db is None or beam_db is None:
        return "outside"
    if loss_db > settings.shortfall_db:
        vanished = reading.below_floor and predicted_db - reading.measured_db > VANISHED_DB
        return "silent" if vanished and not link_works else "short"
    if predicted_db < beam_db - OUTSIDE_DB:
        return "outside"
    if reading.below_floor:
        return "silent"
    return "good" if loss_db <= settings.good_within_db else "marginal"
