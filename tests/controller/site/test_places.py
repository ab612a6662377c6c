"""A site in plan coordinates, with its room."""

import math

import pytest

from controller import calibration
from controller.commissioning.fitting.parameters import as_written
from controller.commissioning.settings import read_settings
from controller.errors import InputError
from controller.site.places import plan_position_m
from controller.survey.points import read_places
from tests.controller.site.hall import ON_PLAN, ROOM, hall
from tests.controller.station.bench import random_design
from tests.input.samples import write

IN_ANGLES = f"azimuth_deg = -45\nzenith_deg = 90\ndistance_m = {math.hypot(6, 6)}"
MOUNTING = "position_m = [10, 18, 2.5]\nheading_deg = 90\n"


def test_a_place_is_the_same_on_the_plan_and_in_angles(tmp_path):
    site, other = hall(tmp_path), hall(tmp_path, (ON_PLAN, IN_ANGLES))
    assert vars(site.source.point) == pytest.approx(vars(other.source.point))
    assert plan_position_m(other.source, other.pose) == (16, 24, 2.5)
    assert site.probe.zenith_deg == pytest.approx(90 + math.degrees(math.atan(1 / 8)))
    assert (site.bandwidth_mhz, site.room.height_m, site.probe.polarization) == (40, 3, "vertical")


def test_a_probe_that_is_moved_leaves_its_place_on_a_tilted_plan(tmp_path):
    site = hall(tmp_path, ("heading_deg = 90", "heading_deg = 70\ntilt_deg = 20"))
    moved = site.probe.moved_to(site.pose.point(9, 25, 1))
    assert plan_position_m(moved, site.pose) == (9, 25, 1)


def test_further_probe_positions_are_on_the_plan_too(tmp_path):
    listed = "[commissioning]\nprobes = [{{ Position_M = [4, 24, 2.5] }}, {{ position_m = {} }}]"
    first, _ = read_settings(hall(tmp_path, more=listed.format([9, 25, 1]))).probes
    assert (first.azimuth_deg, first.zenith_deg) == (45, 90)
    with pytest.raises(InputError, match=r"probes.position_m \(entry 2\).*not above the floor"):
        read_settings(hall(tmp_path, more=listed.format([9, 25, 0])))


@pytest.mark.parametrize(
    ("old", "new", "place", "words"),
    [
        ("heading_deg = 90\n", "", "line 7, surface.position_m", "no heading"),
        ("position_m = [10, 18, 2.5]\n", "", "line 7, surface.heading_deg", "no position"),
        ("columns = 8", "columns = 0", "line 5, surface.columns", "out of range"),
        ("[10, 18, 2.5]", "[10, 18, 3.5]", "line 7, surface.position_m", "under the ceiling"),
        (ON_PLAN, f"{ON_PLAN}\nzenith_deg = 90", "line 12, source.zenith_deg", "given twice"),
        (ON_PLAN, "", "line 10, source", "no place"),
        (ON_PLAN, "position = [16, 24, 2]", "line 11, source.position", "mean position_m?"),
        (ON_PLAN, "position_m = [16, 24]", "line 11, source.position_m", "exactly 3"),
        (ON_PLAN, "position_m = [16, 24, nan]", "line 11, source.position_m", "finite"),
        (ON_PLAN, "position_m = [16, 18, 2]", "line 11, source.position_m", "in its plane"),
        (ON_PLAN, IN_ANGLES.replace("90", "60"), "line 13, source.distance_m", "the ceiling"),
        ("[10, 26, 1.5]", "[10, 26, -1]", "line 18, probe.position_m", "above the floor"),
        ("bandwidth_mhz = 40", "bandwidth_mhz = 4e4", "line 2, bandwidth_mhz", "one carrier"),
        ('"brick"', '"cheese"', "line 28, room.walls.material", "no material"),
    ],
)
def test_a_mistake_is_named_once_at_its_place(tmp_path, old, new, place, words):
    with pytest.raises(InputError) as caught:
        hall(tmp_path, (old, new))
    assert caught.value.place.startswith(place) and words in str(caught.value)
    assert "\n" not in str(caught.value)


def test_the_plan_and_the_room_need_the_mounting(tmp_path):
    with pytest.raises(InputError, match=r"source\.position_m: .* where the surface hangs"):
        hall(tmp_path, (MOUNTING, ""))
    with pytest.raises(InputError, match=r"room: .* where in the room"):
        hall(
            tmp_path,
            (MOUNTING, ""),
            (ON_PLAN, IN_ANGLES),
            ("position_m = [10, 26, 1.5]", IN_ANGLES),
        )


def test_another_mounting_voids_a_calibration(tmp_path):
    angles = ON_PLAN, IN_ANGLES
    site = hall(tmp_path, angles)
    calibration.save(site, as_written(site))
    same = hall(tmp_path, angles, ("heading_deg = 90", "heading_deg = -270"), (ROOM, ""))
    assert calibration.current(same).version == 1
    with pytest.raises(InputError, match=r"\[surface\] mounting: changed since"):
        calibration.current(hall(tmp_path, angles, ("heading_deg = 90", "heading_deg = 91")))


def test_survey_points_are_on_the_sites_plan_with_a_design_in_angles(tmp_path):
    site, path = hall(tmp_path), write(tmp_path / "points.csv", "x_m,y_m\n10,26\n")
    [place] = read_places(path, design := random_design(site, 0), site.pose)
    assert vars(place.point) == pytest.approx(vars(site.probe.point))
    with pytest.raises(InputError, match="has no floor plan"):
        read_places(path, design)
