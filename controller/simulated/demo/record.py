"""What the demo leaves in its folder, and what it prints."""

from pathlib import Path
from typing import Any

import numpy as np

from controller.designs import Design
from controller.designs.summary import describe, level_name
from controller.files import stored
from controller.files.output import format_json, write_files
from controller.files.phases import format_phases
from controller.reports import publish_design
from controller.simulated.demo.loop import Beam, Outcome
from optimizer.problems.floor.scenario import FloorScenario
from optimizer.results import Score

PICTURE, COMMISSIONING, REALIZED = "before-after.png", "commissioning.html", "realized.csv"
AGREEMENT_DB = 0.5
# No calibration knows the errors of single elements.
IMPERFECT_AGREEMENT_DB = 1.0


def record(outcome: Outcome, **options: object) -> dict[str, Any]:
    """The content of run.json."""
    beam, commissioned = outcome.beam, outcome.commissioned
    measurement = beam.measurement
    run = {
        "version": stored.DEMO_RUN.version,
        "scenario": outcome.design.name,
        **options,
        "simulated": True,
        "predicted_db": measurement.predicted_db,
        "measured_db": measurement.measured_db,
        "power_dbm": measurement.power_dbm,
        "agrees": _agrees(outcome),
        "design_db": outcome.design.score.gain_db,
        "gap_met": outcome.design.score.gap_met,
        "realized_db": beam.score.gain_db,
        "realized_gap_db": beam.score.gap_db,
        "panels": outcome.panels,
        "motor_s": outcome.motor_s,
    }
    if commissioned and outcome.before:
        run["readings"] = commissioned.readings
        run["stuck_motors"] = beam.applied.stuck_motors
        run["uncalibrated_db"] = outcome.before.score.gain_db
        run["uncalibrated_measured_db"] = outcome.before.measurement.measured_db
    return run


def save(outcome: Outcome, run: dict[str, Any], folder: Path, *, report: bool) -> None:
    realized_deg = (np.degrees(np.angle(outcome.beam.weights)) % 360).round(6) % 360
    files: dict[str, str | bytes] = {
        "run.json": format_json(run),
        REALIZED: format_phases(realized_deg),
    }
    if outcome.before and outcome.commissioned and outcome.commissioned.report_html:
        files[COMMISSIONING] = outcome.commissioned.report_html
        files[PICTURE] = _picture(outcome, outcome.before)
    publish(outcome.design, files, folder, report=report)


def publish(design: Design, files: dict[str, str | bytes], folder: Path, *, report: bool) -> None:
    """Nothing of an earlier demo is left."""
    publish_design(design, folder, report=report)
    write_files(folder, files)
    for name in {PICTURE, COMMISSIONING, REALIZED} - files.keys():
        (folder / name).unlink(missing_ok=True)


def summary(outcome: Outcome) -> str:
    beam, commissioned = outcome.beam, outcome.commissioned
    rows = {}
    if commissioned and outcome.before:
        rows["uncalibrated"] = _truth(outcome.design, outcome.before.score)
        rows["commissioning"] = (
            f"{commissioned.readings} readings, {beam.applied.stuck_motors} stuck motors"
        )
    rows["realized"] = _truth(outcome.design, beam.score)
    rows["at the probe"] = _reading(beam)
    rows["real motor time"] = f"{outcome.motor_s / 60:.1f} min"
    verdict = "agree within" if _agrees(outcome) else "differ by more than"
    return "\n".join(
        [
            describe(outcome.design),
            f"Simulated rig of {outcome.panels} panel{'s' * (outcome.panels > 1)}",
            *(f"  {label:<17}{value}" for label, value in rows.items()),
            f"Measured and predicted gain {verdict} {_tolerance_db(outcome):g} dB.",
        ]
    )


def _tolerance_db(outcome: Outcome) -> float:
    return IMPERFECT_AGREEMENT_DB if outcome.commissioned else AGREEMENT_DB


def _agrees(outcome: Outcome) -> bool:
    seen = outcome.beam.measurement
    if seen.predicted_db is None or seen.below_floor:
        return False
    return abs(seen.measured_db - seen.predicted_db) <= _tolerance_db(outcome)


def _truth(design: Design, score: Score) -> str:
    gap = "" if score.gap_db is None else f", gap {score.gap_db:.1f} dB"
    if isinstance(scenario := design.scenario, FloorScenario) and scenario.by_share:
        return f"{level_name(design)} {score.gain_db + scenario.budget_dbm:.1f} dBm{gap}"
    return f"worst gain {score.gain_db:.1f} dB{gap}"


def _reading(beam: Beam) -> str:
    seen = beam.measurement
    predicted = "" if seen.predicted_db is None else f", predicted {seen.predicted_db:.2f} dB"
    return f"measured {'under ' * seen.below_floor}{seen.measured_db:.2f} dB{predicted}"


def _picture(outcome: Outcome, before: Beam) -> bytes:
    from controller.reports.coverage import plot_coverage

    after = outcome.beam
    maps = {
        f"As mounted: {_truth(outcome.design, before.score)}": before.weights,
        f"Calibrated: {_truth(outcome.design, after.score)}": after.weights,
    }
    return plot_coverage(outcome.design.scenario, maps)
