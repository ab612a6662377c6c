"""The site from above, as JSON for the page. Lengths are metres on the plan."""

from contextlib import suppress
from typing import Any

import numpy as np

from controller.daemon.control.context import Context
from controller.errors import InputError
from controller.site.places import plan_position_m
from optimizer.model.geometry import Pose
from optimizer.problems.floor.scenario import FloorScenario


def plan(context: Context) -> dict[str, Any]:
    """A site that has no plan is drawn around its surface, which then faces up the page."""
    site, scenario = context.config.site, None
    with suppress(InputError):
        design = context.station.design()
        scenario = design.scenario if design else None
    floors = scenario if isinstance(scenario, FloorScenario) else None
    pose = site.pose or (floors.pose if floors else Pose((0, 0, 0), 90, 0))
    room = site.room or (floors.room if floors else None)
    edges_m = [[0, edge_m, 0] for edge_m in site.aperture.axes_m()[0][[0, -1]]]
    return {
        "drawn": bool(site.pose or floors),
        "walls": [
            {"path_m": wall.path_m, "thickness_m": wall.thickness_m}
            for wall in (room.all_walls if room else ())
        ],
        "floors": [[*each.polygon.exterior.coords] for each in (floors.floor if floors else ())],
        "surface": (np.array(edges_m) @ pose.axes.T + pose.position_m)[:, :2].tolist(),
        "source": plan_position_m(site.source, pose)[:2],
        "probes": [
            {"name": probe.name, "position_m": plan_position_m(probe, pose)[:2]}
            for probe in site.all_probes
        ],
    }
