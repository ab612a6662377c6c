"""Small plans, and what they expand to."""

import json

import ezdxf
import numpy as np
import shapely

from controller.files.plans import expand_plans

ON = {"dxfattribs": {"layer": "A"}}


def rectangle(left, bottom, right, top):
    return [(left, bottom), (right, bottom), (right, top), (left, top)]


class Sheet:
    """A drawing in metres, whose layer A is read."""

    def __init__(self, folder, version="R2010"):
        self.folder = folder
        self.document = ezdxf.new(version, units=6 if version != "R12" else 0)
        self.space = self.document.modelspace()

    def outline(self, corners):
        self.space.add_lwpolyline(corners, close=True, **ON)

    def hatch(self, *rings):
        hatch = self.space.add_hatch(**ON)
        for ring in rings:
            hatch.paths.add_polyline_path(ring)

    def lines(self, *paths):
        for path in paths:
            for index in range(len(path) - 1):
                self.space.add_line(path[index], path[index + 1], **ON)

    def save(self, **options):
        self.document.saveas(self.folder / "plan.dxf", **options)
        return self.folder / "plan.dxf"

    def read(self, table, **keys):
        return expanded(self.save(), table, **keys)


def expanded(plan, table, **keys):
    tables = {table: [{"file": plan.name, "layer": "A"} | keys]}
    if table in ("walls", "pillars"):
        return expand_plans({"room": tables}, plan.parent / "scenario.toml")["room"][table]
    return expand_plans(tables, plan.parent / "scenario.toml")[table]


def geojson(folder, *geometries, layer="A", **members):
    features = [
        {"properties": {"Layer": layer}, "geometry": {"type": kind, "coordinates": coordinates}}
        for kind, coordinates in geometries
    ]
    path = folder / "plan.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features} | members))
    return path


def traced(walls):
    return shapely.MultiLineString([wall["path_m"] for wall in walls])


def assert_along(walls, paths, within_m=0.002):
    """The walls lie on these paths, and cover them once."""
    found, wanted = traced(walls), shapely.MultiLineString(paths)
    assert found.buffer(within_m).covers(wanted), found
    assert wanted.buffer(within_m).covers(found), found
    np.testing.assert_allclose(found.length, wanted.length, atol=10 * within_m)


def polygon(area):
    return shapely.Polygon(area["polygon_m"], area.get("holes_m"))
