"""Judge one meter reading against its prediction."""

from typing import Literal

from controller.daemon.config.settings import DaemonSettings
from controller.station.results import Measurement

Verdict = Literal["good", "marginal", "changed", "short", "outside", "silent"]

# Wrong phases seldom cost this much. A dead transmitter or sensor is the likelier cause.
VANISHED_DB = 35.0


def judge(reading: Measurement, settings: DaemonSettings, link_works: bool = False) -> Verdict:
    """Only "good" speaks for the beam. "changed" takes earlier readings, and is not given here."""
    loss_db, predicted_db = reading.loss_db, reading.predicted_db
    if loss_db is None or predicted_db is None:
        return "outside"
    if loss_db > settings.shortfall_db:
        vanished = reading.below_floor and predicted_db - reading.measured_db > VANISHED_DB
        return "silent" if vanished and not link_works else "short"
    if reading.outside_beam:
        return "outside"
    if reading.below_floor:
        return "silent"
    return "good" if loss_db <= settings.good_within_db else "marginal"
