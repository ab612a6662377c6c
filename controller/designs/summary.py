"""A design's figures in words."""

from controller.designs.design import Design
from optimizer.problems.floor.scenario import FloorScenario
from optimizer.results import Score

_LABEL_WIDTH = 17


def verdict(design: Design) -> str:
    """Whether the target and the gap are met. Empty when neither is required."""
    return " ".join(filter(None, (target_verdict(design.score), _gap_verdict(design.score))))


def target_verdict(score: Score) -> str:
    if (margin_db := score.target_margin_db) is None:
        return ""
    if score.target_met:
        return f"The target is met, with {margin_db:.1f} dB to spare."
    return f"The target is missed by {max(-margin_db, 0.1):.1f} dB."


def level_name(design: Design) -> str:
    """What `gain_db` is the level of."""
    scenario = design.scenario
    if not isinstance(scenario, FloorScenario):
        return "worst gain"
    if not scenario.by_share:
        return "worst power"
    shares = {floor.counted_share for floor in scenario.floor}
    return f"{100 * shares.pop():g}% of floor" if len(shares) == 1 else "floors' shares"


def _gap_verdict(score: Score) -> str:
    if score.required_gap_db is None:
        return ""
    if score.gap_db is None:
        return "The guard covers every direction, so no gap applies."
    if score.gap_met:
        return f"The required gap of {score.required_gap_db:g} dB is met."
    miss = f"{score.shortfall_db:.2f}" if score.shortfall_db >= 0.005 else "less than 0.01"
    return f"The required gap of {score.required_gap_db:g} dB is missed by {miss} dB."


def describe(design: Design) -> str:
    """The figures and the verdict, with what would help after a miss. Warnings are left out."""
    score, spread = design.score, design.spread
    in_metres = design.power_dbm is not None

    def level(gain_db: float) -> str:
        if design.power_dbm is None:
            return f"{gain_db:.2f} dB"
        return f"{gain_db - score.gain_db + design.power_dbm:.2f} dBm"

    rows = {level_name(design): level(score.gain_db)}
    if isinstance(design.scenario, FloorScenario) and (offset_db := design.scenario.rsrp_offset_db):
        rows["as RSRP"] = level(score.gain_db - offset_db)
    if score.misdrawn_db is not None:
        rows["if misdrawn"] = level(score.misdrawn_db)
    if score.band_edges_db:
        rows["band's edges"] = " and ".join(map(level, score.band_edges_db))
    if score.between_db is not None:
        rows["between samples"] = level(score.between_db)
    if score.ceiling_db is not None:
        rows["ceiling"] = level(score.ceiling_db)
    if score.gap_db is not None:
        rows["keep-out gap" if in_metres else "sidelobe gap"] = f"{score.gap_db:.2f} dB"
    if spread:
        gap = "" if spread.gap_db is None else f" and a gap of {spread.gap_db:.2f} dB"
        rows["95% of builds"] = f"{level(spread.gain_db)}{gap}, at {spread.phase_rms_deg:g}° rms"
    phases = f", {len(design.levels)} phase levels" if design.levels else ""
    lines = [f"{design.name}: {design.aperture.columns}×{design.aperture.rows} elements{phases}"]
    lines += [f"  {label:<{_LABEL_WIDTH}}{value}" for label, value in rows.items()]
    lines += [verdict(design), *(f"  - {line}" for line in design.advice)]
    return "\n".join(filter(None, lines))
