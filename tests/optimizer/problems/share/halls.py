"""A small hall for tests, whose floor the source reaches only through a wall."""

from optimizer.problems.floor.scenario import FloorScenario

FLOOR = [[5, 0], [9, 0], [9, 3], [5, 3]]
SCREEN = {"path_m": [[3, -1.5], [11, -1.5], [11, 5]], "material": "concrete", "thickness_m": 0.4}


def hall_data(surface=None, room=None, source=None, floor=None, **tables):
    return {
        "frequency_ghz": 3.5,
        "surface": {"columns": 12, "rows": 12, "position_m": [0, 0, 1.8], "heading_deg": -15}
        | (surface or {}),
        "source": {"position_m": [3, -6, 2], "power_dbm": 20, "gain_db": 10} | (source or {}),
        "room": {"floor": "concrete", "walls": [SCREEN], "bounces": 1, "error_m": 0} | (room or {}),
        "floor": [{"polygon_m": FLOOR} | (floor or {})],
        **tables,
    }


def hall(**parts):
    return FloorScenario(**hall_data(**parts))
