"""The copies of a beam that geared groups radiate, since they sample the phase more coarsely."""

import itertools

import numpy as np

from optimizer.model.arrays import Complexes, Floats
from optimizer.model.channel import FreeSpace
from optimizer.model.geometry import Point
from optimizer.model.groups import Groups

# A copy that is weaker than this, against the beam, is one sidelobe among many.
NOTABLE_DB = -15.0
_MOST_ORDER, _MOST_SIZES = 8, 4


def grating_warnings(
    channel: FreeSpace, groups: Groups, weights: Complexes, centre: Point
) -> tuple[str, ...]:
    """Of the strongest copy of the beam's middle."""
    spacings = channel.aperture.spacings_wavelengths
    lobes, made_by = [], []
    for extent in _extents(groups):
        pitches = extent * spacings
        for orders in itertools.product(range(-_MOST_ORDER, _MOST_ORDER + 1), repeat=2):
            shift = np.divide(orders, pitches)
            if any(orders) and np.linalg.norm(centre.unit[1:] + shift) < 1:
                lobes.append(centre.shifted(shift))
                made_by.append(pitches)
    if not lobes:
        return ()
    beam_db, *lobes_db = channel.paths([centre, *lobes]).gains_db(weights)
    strongest, level_db = np.argmax(lobes_db), max(lobes_db) - beam_db
    lobe, pitches = lobes[strongest], made_by[strongest]
    if level_db < NOTABLE_DB:
        return ()
    level = f"{abs(level_db):.0f} dB {'over' if level_db > 0 else 'under'} the beam"
    return (
        f"Groups that are {pitches[0]:.2g} by {pitches[1]:.2g} wavelengths apart make a grating "
        f"lobe at azimuth {lobe.azimuth_deg:z.0f}° and zenith {lobe.zenith_deg:.0f}°, {level}. "
        "No design removes it. Smaller groups do, or zeros that aim each group at the target.",
    )


def _extents(groups: Groups) -> Floats:
    """The commonest sizes of the groups that have several elements, as columns and rows."""
    places, owners = np.indices(groups.owners.shape).reshape(2, -1).T, groups.owners.ravel()
    low, high = np.full((groups.count, 2), places.max()), np.zeros((groups.count, 2), places.dtype)
    np.minimum.at(low, owners, places)
    np.maximum.at(high, owners, places)
    spans = (high - low + 1)[owners]
    sizes, counts = np.unique(spans[spans.max(axis=1) > 1], axis=0, return_counts=True)
    return np.asarray(sizes[np.argsort(-counts)[:_MOST_SIZES]], np.float64)
