"""The likely reason for readings that disagree with their prediction."""

from collections.abc import Sequence

import numpy as np

from controller.survey.basis import Basis
from controller.survey.rows import Row

# No mistake about an antenna or a cable is this large.
UNIT_DB = 20.0
NEAR_DB = 4.0
MICROVOLT_DB, WATT_DB = 107.0, 30.0
MOST = 0.8
_DARK = "If not, the surface sends next to nothing this way."


def likely_cause(basis: Basis, rows: Sequence[Row], over: bool) -> str:
    heard = [row for row in rows if row.in_beam and not row.below_floor]
    differences_db = np.array([row.difference_db for row in heard])
    if not heard and not over:
        return "The receiver saw only noise. Check that the source is on, and the frequency."
    offset_db = float(np.median(differences_db)) if heard else 0.0
    off_db = differences_db if over else -differences_db
    everywhere = bool(heard and np.mean(off_db > basis.tolerance_db / 2) >= MOST)
    if basis.fading:  # There single points say little.
        everywhere = (offset_db if over else -offset_db) > basis.tolerance_db / 2
    if not everywhere:
        if over:
            return (
                "Only some points are too strong, so the direct path, a reflection that is not "
                "drawn or another cell probably reaches them. Another cell shows with the source "
                "off."
            )
        return (
            "Only some points are weak, so the beam probably has the wrong shape or something "
            "shades them. Commission the surface, and check the places of the points."
        )
    if unit := _unit(basis, heard, offset_db):
        return unit
    receiver = (
        f"the receiver's gain, taken as {basis.antenna.net_gain_db:g} dB, and the source's power"
    )
    if over:
        return (
            f"Nearly all points are too strong. Check {receiver}. "
            "If both are right, the receiver hears the direct path or another cell."
        )
    return (
        f"Nearly all points are weak. Check {receiver}. If both are right, the surface is not "
        "in its design, or needs commissioning."
    )


def _unit(basis: Basis, rows: Sequence[Row], offset_db: float) -> str | None:
    plan = basis.floor_plan
    if (rsrp_db := plan and plan.rsrp_offset_db) and abs(abs(offset_db) - rsrp_db) < NEAR_DB:
        if offset_db < 0:
            return f"The readings may be RSRP. If so, add {rsrp_db:.1f} dB to each. {_DARK}"
        return (
            f"That is about the {rsrp_db:.1f} dB between RSRP and the whole carrier. It may have "
            "been added twice, or the source's power_dbm may be that of one subcarrier."
        )
    if offset_db < -UNIT_DB:
        return f"The readings may be RSRP, or in dBW, which is {WATT_DB:g} dB under dBm. {_DARK}"
    if offset_db < UNIT_DB:
        return None
    hint = "Check that power_dbm holds this cell's power in dBm, and the source's power_dbm too."
    if abs(offset_db - MICROVOLT_DB) < NEAR_DB:
        hint = f"Readings in dBµV are {MICROVOLT_DB:g} dB over dBm."
    elif all(row.power_dbm > 0 for row in rows):
        hint = "All are positive: the minus sign may be lost, or they are an index or a ratio."
    return f"No surface adds that much, so the unit or the column is probably wrong. {hint}"
