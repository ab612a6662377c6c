"""Small scenarios, and a slow but plain way to score them."""

import numpy as np
import shapely

from optimizer.model.geometry import Point
from optimizer.problems.angles.scenario import Scenario

L_SHAPE = [(-30, 105), (-5, 105), (-5, 125), (25, 125), (25, 145), (-30, 145)]


def box(left, right, top, bottom, **more):
    return {"azimuth_deg": (left, right), "zenith_deg": (top, bottom), **more}


def settings(columns=16, rows=16, target=None, gap_db=8, **tables):
    """Tables given by name are merged into the defaults."""
    defaults = {
        "frequency_ghz": 3.5,
        "surface": {
            "columns": columns,
            "rows": rows,
            "spacing_wavelengths": 0.5,
            "element_gain_db": 4.0,
        },
        "source": {"azimuth_deg": -45, "zenith_deg": 144, "gain_db": 14.5},
        "target": target or box(-15, 15, 110, 140),
        "sidelobes": {"gap_db": gap_db, "guard_deg": 10},
    }
    for name, table in tables.items():
        defaults[name] = defaults.get(name, {}) | table if isinstance(table, dict) else table
    return defaults


def scenario(*args, **tables):
    return Scenario.model_validate(settings(*args, **tables))


def random_weights(shape, seed=0):
    return np.exp(2j * np.pi * np.random.default_rng(seed).random(shape))


def focused(case, point=None):
    legs = case.aperture.leg(case.source_point) * case.aperture.leg(point or case.centre)
    return np.exp(-1j * np.angle(legs))


def plain_gain_db(case, weights, azimuth_deg, zenith_deg):
    """The model's sum, in double precision and with no short cut."""
    aperture = case.aperture
    x, u, v = Point(np.asarray(azimuth_deg), np.asarray(zenith_deg)).unit
    y, z = (2 * np.pi * axis / aperture.wavelength_m for axis in aperture.axes_m())
    leaving = weights * aperture.leg(case.source_point)
    field = np.sum((np.exp(1j * np.outer(u, y)) @ leaving) * np.exp(1j * np.outer(v, z)), axis=1)
    return case.source.gain_db + 10 * np.log10(aperture.element_pattern(x) * np.abs(field) ** 2)


def plain_score(case, weights, step_deg=0.5):
    """Gain and gap on a grid, with the zones told apart by Shapely."""
    axes = np.arange(-90, 90.01, step_deg), np.arange(0, 180.01, step_deg)
    grid = np.reshape(np.meshgrid(*axes), (2, -1))
    reach = case.sidelobes.guard_deg - 1e-6
    squares = shapely.box(*(grid - reach), *(grid + reach))
    gains_db, side = [], grid[1] >= 90
    for zone in case.areas:
        shape = shapely.Polygon(zone.corners_deg)
        shapely.prepare(shape)
        main = np.hstack([grid[:, shapely.intersects_xy(shape, *grid)], zone.corners_deg.T])
        gains_db.append((plain_gain_db(case, weights, *main) - zone.mask_db(*main)).min())
        side &= ~shapely.intersects(shape, squares)
    return min(gains_db), min(gains_db) - plain_gain_db(case, weights, *grid[:, side]).max()
