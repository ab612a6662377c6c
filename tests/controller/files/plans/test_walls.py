"""However a wall is drawn, a ray crosses it once."""

import numpy as np
import pytest
import shapely
from shapely import affinity

from controller.errors import InputError
from tests.controller.files.plans.drawings import ON, assert_along, rectangle, traced

# A ring of outer walls, with a T, a cross, a door and a wall at a slant.
OUTER = [[(0, 0), (12, 0), (12, 8), (0, 8), (0, 0)]]
INNER = [[(4, 0), (4, 8)], [(0, 4), (6, 4)], [(7, 4), (12, 4)], [(8, 0), (10.5, 2.5)]]


def solid(paths, thickness_m):
    lines = shapely.MultiLineString(paths)
    return lines.buffer(thickness_m / 2, cap_style="flat", join_style="mitre")


@pytest.mark.parametrize("style", ["outlines", "lines", "hatched"])
@pytest.mark.parametrize(("turn_deg", "east_m"), [(0, 0), (33, 5e5)])
def test_faces_become_centre_lines_that_meet(sheet, style, turn_deg, east_m):
    def placed(shape):
        return affinity.translate(affinity.rotate(shape, turn_deg, (0, 0)), east_m, 10 * east_m)

    body = placed(solid(OUTER, 0.3) | solid(INNER, 0.12))
    rings = [list(ring.coords) for ring in (body.exterior, *body.interiors)]
    for ring in rings:
        sheet.lines(ring) if style == "lines" else sheet.outline(ring[:-1])
    if style == "hatched":
        sheet.hatch(*rings)
    walls = sheet.read("walls", material="brick")
    assert {(wall["thickness_m"], wall["material"]) for wall in walls} == {
        (0.3, "brick"),
        (0.12, "brick"),
    }
    for paths, thickness_m in ((OUTER, 0.3), (INNER, 0.12)):
        alike = [wall for wall in walls if wall["thickness_m"] == thickness_m]
        assert_along(alike, placed(shapely.MultiLineString(paths)).geoms)
    assert sum(len(wall["path_m"]) - 1 for wall in walls) == 8


def test_walls_drawn_as_rectangles_that_overlap(sheet):
    sheet.outline(rectangle(-0.1, -0.1, 5, 0.1))
    sheet.outline(rectangle(-0.1, -0.1, 0.1, 4))
    sheet.outline(rectangle(5, -0.1, 9, 0.1))
    assert sheet.read("walls") == [{"path_m": [[0, 4], [0, 0], [9, 0]], "thickness_m": 0.2}]


def test_a_step_in_thickness_is_no_wall(sheet):
    body = shapely.box(0, -0.2, 4.2, 0.2) | shapely.box(4, -0.05, 9, 0.05)
    sheet.outline((body | shapely.box(3.9, 0, 4.1, 5)).exterior.coords[:-1])
    walls = sheet.read("walls")
    assert {wall.get("thickness_m") for wall in walls} == {0.1, 0.2, 0.4}
    assert_along(walls, [[(0, 0), (9, 0)], [(4, 0), (4, 5)]])


def test_the_leaves_of_a_cavity_wall_are_one_wall(sheet):
    sheet.lines(*([(0, y), (6, y)] for y in (0, 0.1, 0.15, 0.4)))
    assert sheet.read("walls") == [{"path_m": [[0, 0.2], [6, 0.2]], "thickness_m": 0.4}]
    assert sheet.read("walls", thickness_m=0.25)[0]["thickness_m"] == 0.25
    assert len(sheet.read("walls", max_thickness_m=0)) == 4


def test_single_lines_are_merged_and_keep_the_default_thickness(sheet):
    sheet.lines([(x, 0) for x in range(7)], [(2.5, 0), (0.5, 0)], [(6, 0), (6, 3)])
    sheet.lines([(0, 1), (5, 1)])
    walls = sheet.read("walls")
    assert sorted(walls, key=str) == [
        {"path_m": [[0, 0], [6, 0], [6, 3]]},
        {"path_m": [[0, 1], [5, 1]]},
    ]


def test_the_end_of_a_wall_does_not_thicken_the_wall_beside_it(sheet):
    sheet.outline(rectangle(0, -0.1, 8, 0.1))
    sheet.outline(rectangle(3.9, 0.4, 4.1, 5))
    walls = sheet.read("walls")
    assert [wall["thickness_m"] for wall in walls] == [0.2, 0.2]
    assert_along(walls, [[(0, 0), (8, 0)], [(4, 0.4), (4, 5)]])


@pytest.mark.parametrize("radius_m", [1.5, 2.6, 5.2, 10.3, 21])
def test_a_curved_wall_is_crossed_once(sheet, radius_m):
    for offset_m in (-0.125, 0.125):
        sheet.space.add_circle((0, 0), radius_m + offset_m, **ON)
    walls = sheet.read("walls")
    assert all(wall["thickness_m"] == pytest.approx(0.25, abs=0.03) for wall in walls)
    ends = 50 * np.exp(2j * np.pi * np.random.default_rng(0).random(200))
    rays = shapely.linestrings([[(0, 0), (end.real, end.imag)] for end in ends])
    crossings = shapely.get_num_geometries(shapely.intersection(rays, traced(walls)))
    assert (crossings == 1).all()
    assert not shapely.is_empty(shapely.intersection(rays, traced(walls))).any()


def test_a_column_on_the_layer_of_walls_is_traced_as_a_pillar(sheet):
    sheet.outline(rectangle(0, 0, 0.4, 0.5))
    sheet.hatch(rectangle(0, 0, 0.4, 0.5))
    (wall,) = sheet.read("walls")
    assert wall["thickness_m"] == 0.2
    assert_along([wall], [[*rectangle(0, 0, 0.4, 0.5), (0, 0)]])


def test_too_many_walls_are_refused_and_a_part_can_be_kept(sheet):
    sheet.space.add_lwpolyline([(x, x % 2) for x in range(1003)], **ON)
    with pytest.raises(InputError, match=r'plan.dxf: layer "A": .* 1,002 straight .* within_m'):
        sheet.read("walls")
    part = sheet.read("walls", within_m=[[2.5, 5], [-1, -1]])
    assert_along(part, [[(0, 0), (1, 1), (2, 0), (2.5, 0.5)]])
    with pytest.raises(InputError, match=r"reaches from \[0.0, 0.0\] to \[1002.0, 1.0\]"):
        sheet.read("walls", within_m=[[0, 50], [10, 60]])
    sheet.space.add_lwpolyline([(x / 10, 5 + x % 2) for x in range(10_000)], **ON)
    with pytest.raises(InputError, match="10,000 can be read"):
        sheet.read("walls")


def test_hatching_drawn_as_lines_is_refused(sheet):
    sheet.lines(*([(0, y / 100), (9, y / 100)] for y in range(60)))
    sheet.lines(*([(x, y / 100), (x + 0.9, y / 100)] for x in range(5) for y in range(-55, 0)))
    with pytest.raises(InputError, match="parallel lines lie along"):
        sheet.read("walls")
