"""A design's figures in words."""

from controller.designs.design import Design
from optimizer.problems.floor.scenario import FloorScenario
from optimizer.results import Score, Spread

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


def _under_errors(spread: Spread | None) -> list[tuple[str, str, float, float | None]]:
    """For each error allowed for: a label, its size, and the gain and the gap that are left."""
    if spread is None:
        return []
    phases, pointing = (
        f"at {spread.phase_rms_deg or 0:g}° rms",
        f"{spread.pointing_deg or 0:g}° off",
    )
    rows = [
        ("95% of builds", phases, spread.gain_db, spread.gap_db),
        ("pointing error", f"up to {pointing}", spread.pointing_gain_db, spread.pointing_gap_db),
        (
            "both errors",
            f"{phases} and {pointing}",
            spread.combined_gain_db,
            spread.combined_gap_db,
        ),
    ]
    return [(label, size, gain, gap) for label, size, gain, gap in rows if gain is not None]


def describe(design: Design) -> str:
    """The figures and the verdict, with what would help after a miss. Warnings are left out."""
    score, in_metres = design.score, design.power_dbm is not None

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
    for label, cause, gain_db, gap_db in _under_errors(design.spread):
        gap = "" if gap_db is None else f" and a gap of {gap_db:.2f} dB"
        rows[label] = f"{level(gain_db)}{gap}, {cause}"
    phases = f", {len(design.levels)} phase levels" if design.levels else ""
    lines = [f"{design.name}: {design.aperture.columns}×{design.aperture.rows} elements{phases}"]
    lines += [f"  {label:<{_LABEL_WIDTH}}{value}" for label, value in rows.items()]
    lines += [verdict(design), *(f"  - {line}" for line in design.advice)]
    return "\n".join(filter(None, lines))
