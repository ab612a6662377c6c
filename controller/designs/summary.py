"""A design's figures in words."""

from controller.designs.design import Design
from optimizer.results import Spread

_LABEL_WIDTH = 17


def verdict(design: Design) -> str:
    """One sentence on whether the required gap is met. Empty when no gap is required."""
    score = design.score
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

    rows = {"worst power" if in_metres else "worst gain": level(score.gain_db)}
    if score.between_db is not None:
        rows["between samples"] = level(score.between_db)
    if score.ceiling_db is not None:
        rows["ceiling"] = level(score.ceiling_db)
    if score.gap_db is not None:
        rows["keep-out gap" if in_metres else "sidelobe gap"] = f"{score.gap_db:.2f} dB"
    if score.band_edges_db is not None:
        rows["band's edges"] = " and ".join(map(level, score.band_edges_db))
    for label, cause, gain_db, gap_db in _under_errors(design.spread):
        gap = "" if gap_db is None else f" and a gap of {gap_db:.2f} dB"
        rows[label] = f"{level(gain_db)}{gap}, {cause}"
    phases = f", {len(design.levels)} phase levels" if design.levels else ""
    lines = [f"{design.name}: {design.aperture.columns}×{design.aperture.rows} elements{phases}"]
    lines += [f"  {label:<{_LABEL_WIDTH}}{value}" for label, value in rows.items()]
    lines += [verdict(design), *(f"  - {line}" for line in design.advice)]
    return "\n".join(filter(None, lines))
