"""What one probe's reading says of the beam, and what several say together."""

import math
from collections.abc import Mapping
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


def quorum(verdicts: Mapping[str, Verdict]) -> int:
    """How many probes must find a fault. One person shades one probe, and a surface fails many."""
    judging = len(_judging(verdicts))
    return 1 if judging < 2 else max(2, math.ceil(judging / 4))


def combine(verdicts: Mapping[str, Verdict], *, heard: bool, link_works: bool) -> Verdict:
    """Of a site with several probes. `heard` is whether any of them gets more than noise."""
    if not heard:
        if link_works and "short" in verdicts.values():
            return "short"
        # A null on every probe is far less likely than a dead transmitter.
        return "silent" if {"short", "silent"} & {*verdicts.values()} else "outside"
    if not (judging := _judging(verdicts)):
        return "outside"
    if judging.count("short") >= quorum(verdicts):
        return "short"
    doubting = len(judging) - judging.count("good")
    return "marginal" if doubting >= max(quorum(verdicts), len(judging) / 2) else "good"


def _judging(verdicts: Mapping[str, Verdict]) -> list[Verdict]:
    """A probe that is silent while others hear has lost its cable, and has no say."""
    return [verdict for verdict in verdicts.values() if verdict not in ("outside", "silent")]
