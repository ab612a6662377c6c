"""Floor scenarios for tests, and the simulator's opinion of them."""

import numpy as np
import shapely

from optimizer.problems.floor.scenario import FloorScenario
from simulators.radio.field import Field
from simulators.radio.geometry import Antenna, Surface

YARD = [[3, -1.5], [8, -1.5], [8, 1.5], [3, 1.5]]
NEXT_DOOR = [[3, 4], [7, 4], [7, 6], [3, 6]]


def plan_data(side=12, surface=None, **tables):
    return {
        "frequency_ghz": 3.5,
        "surface": {
            "columns": side,
            "rows": side,
            "spacing_wavelengths": 0.5,
            "element_gain_db": 4.0,
            "position_m": [0, 0, 4],
            "heading_deg": 0,
            "tilt_deg": 10,
            **(surface or {}),
        },
        "source": {"position_m": [4, -4, 3.5], "power_dbm": 20, "gain_db": 10},
        "floor": [{"polygon_m": YARD}],
        **tables,
    }


def plan(*args, **options):
    return FloorScenario(**plan_data(*args, **options))


def random_places(area, count, seed=0):
    """Evenly spread over the polygon."""
    low, high = np.reshape(area.polygon.bounds, (2, 2))
    places = np.random.default_rng(seed).uniform(low, high, (count * 20, 2))
    return places[shapely.contains_xy(area.polygon, *places.T)][:count]


def simulated_dbm(scenario, weights, places):
    """By the simulator's own physics, with an exact spherical wave for each element."""

    def antenna(point, gain_db):
        return Antenna(point.azimuth_deg, point.zenith_deg, point.distance_m, gain_db)

    surface = scenario.surface
    field = Field.as_drawn(
        Surface(
            surface.columns,
            surface.rows,
            *scenario.aperture.spacings_wavelengths,
            surface.element_gain_db,
            scenario.frequency_ghz * 1e9,
        ),
        antenna(scenario.source_point, scenario.source.gain_db),
    )
    probes = [antenna(scenario.point(x, y), scenario.receiver.gain_db) for x, y in places]
    ratios = [field.transmission(weights, probe) for probe in probes]
    return scenario.source.power_dbm + 10 * np.log10(ratios)
