"""The main lobe and the sidelobes of one cut through a pattern."""

import numpy as np

from optimizer.model.arrays import Flags, Floats

HALF_POWER_DB = 3.01
# A rise of less than this is noise on the main lobe's flank, and not the next lobe.
LEAST_RISE_DB = 0.5


def lobes(
    angles_deg: Floats, gains_db: Floats, below_floor: Flags
) -> tuple[float, float | None, float | None, float | None]:
    """The peak, the middle and the width between the half-power points, and the sidelobe level."""
    top = int(gains_db.argmax())
    peak_db, edges_deg, beyond = float(gains_db[top]), [], []
    for side in (slice(top, None, -1), slice(top, None)):
        angles, gains = angles_deg[side], gains_db[side] - peak_db
        if not (outside := np.flatnonzero(gains < -HALF_POWER_DB)).size:
            continue
        edge, pair = outside[0], [outside[0], outside[0] - 1]
        edges_deg.append(float(np.interp(-HALF_POWER_DB, gains[pair], angles[pair])))
        rises = gains[edge:] > np.minimum.accumulate(gains[edge:]) + LEAST_RISE_DB
        past = np.maximum.accumulate(rises) & ~below_floor[side][edge:]
        beyond += gains[edge:][past].tolist()
    sidelobe_db = max(beyond, default=None)
    if len(edges_deg) < 2:
        return peak_db, None, None, sidelobe_db
    return peak_db, float(np.mean(edges_deg)), edges_deg[1] - edges_deg[0], sidelobe_db
