"""The tracer that designs rely on, against closed forms and against the simulator's own."""

from dataclasses import replace

import numpy as np
import pytest

from controller.simulated.drawing import draw
from controller.simulated.sites import write_site
from controller.site import load_site
from optimizer.model.aperture import Aperture, Gaps
from optimizer.model.channel import FreeSpace
from optimizer.model.geometry import Point, Pose
from optimizer.model.legs import Aerial
from optimizer.model.multipath import Elements, Multipath
from optimizer.model.rays import trace
from optimizer.model.room import Room
from optimizer.model.slabs import Slabs
from optimizer.problems.floor.scenario import FloorScenario
from simulators.rig import Rig, RigSettings

HZ = 3.5e9
CARRIER = np.array([HZ])
APERTURE = Aperture(8, 6, 0.5, 0.5, 4.0, HZ)
WAVELENGTH_M = APERTURE.wavelength_m
POSE = Pose((0, 0, 2))
ROTATED, TABLE = Elements(), Elements(rotate=False)
BOX_M = [(0, 0), (8, 0), (8, 8), (0, 8), (0, 0)]


def channel(source_m, room=None, sent=None, received=None, elements=ROTATED, **changes):
    antennas = (0.0, sent), (0.0, received)
    made = Multipath.of(APERTURE, POSE, elements, np.array(source_m, float), *antennas, room, 100)
    return replace(made, **changes)


def wall(*path_m, material="metal", **keys):
    return {"path_m": path_m, "material": material, **keys}


def wave(way_m):
    return np.exp(-2j * np.pi * way_m / WAVELENGTH_M) / way_m


def direct(start_m, end_m, polarization="vertical", **room):
    """In the units of `wave`."""
    link = channel(start_m, Room(**room), polarization, polarization)
    return link.direct(np.array([end_m], float), CARRIER)[0, 0] * WAVELENGTH_M / (4 * np.pi)


def near(wanted, rel=2e-3):
    return pytest.approx(wanted, rel=rel, abs=1e-12)


def assert_close(found, wanted, share):
    assert np.linalg.norm(found - wanted) < share * np.linalg.norm(wanted)


def random_weights(shape):
    return np.exp(2j * np.pi * np.random.default_rng(0).random(shape))


@pytest.mark.parametrize("elements", [ROTATED, Elements(right_handed=False), TABLE])
def test_without_a_room_it_is_free_space(elements):
    source, receiver = Point(-35, 90, 30), Point(20, 90, 25)
    found = channel(POSE.place(source), elements=elements).paths([receiver])
    wanted = FreeSpace(APERTURE, source).paths([receiver]).coefficients
    # Free space leaves out the phase that all elements share.
    shared = np.vdot(wanted, found.coefficients)
    assert_close(found.coefficients, wanted * shared / abs(shared), 0.01)
    assert not found.static.any()


@pytest.mark.parametrize(("polarization", "sign"), [("vertical", 1), ("horizontal", -1)])
@pytest.mark.parametrize("apart_m", [2, 9, 20])
def test_two_rays_over_metal(polarization, sign, apart_m):
    straight_m, bounced_m = np.hypot(apart_m, [3 - 1.5, 3 + 1.5])
    found = direct((5, 0, 3), (5, apart_m, 1.5), polarization, floor="metal")
    assert abs(found) == near(abs(wave(straight_m) + sign * wave(bounced_m)), rel=0.01)


@pytest.mark.parametrize("polarization", ["vertical", "horizontal"])
@pytest.mark.parametrize("aside_m", [0, 7])
def test_a_slab_passes_what_its_transfer_matrix_says(polarization, aside_m):
    way_m, permittivity = np.hypot(6, aside_m), Room().permittivity("brick", HZ)
    cosine = 6 / way_m
    inside = np.sqrt(permittivity - 1 + cosine**2)
    ratio = inside / cosine / (1 if polarization == "vertical" else permittivity)
    phase = 2 * np.pi * inside * 0.12 / WAVELENGTH_M
    passed = 1 / (np.cos(phase) + 0.5j * (ratio + 1 / ratio) * np.sin(phase))
    ends = (5, 0, 1), (5 + aside_m, 6, 1), polarization
    slab = wall((0, 3), (20, 3), material="brick", thickness_m=0.12)
    assert direct(*ends, walls=[slab]) / direct(*ends) == near(passed)


def test_a_bounce_counts_only_where_it_meets_its_wall():
    ends_m = (5, 0, 1), (5, 6, 1)
    assert direct(*ends_m, walls=[wall((9, 2.9), (9, 4))]) == near(wave(6) - wave(10))
    assert direct(*ends_m, walls=[wall((9, 3.1), (9, 4))]) == near(wave(6))
    assert direct(*ends_m, walls=[wall((9, 2.9), (9, 4))], bounces=0) == near(wave(6))


@pytest.mark.parametrize(
    ("edges", "met"),
    [({"height_m": 1.1}, True), ({"height_m": 0.9}, False), ({"base_m": 1.1}, False)],
)
def test_a_wall_blocks_and_mirrors_only_between_its_base_and_its_top(edges, met):
    ends_m = (5, 0, 1), (5, 6, 1)
    assert direct(*ends_m, walls=[wall((0, 3), (9, 3), **edges)]) == near(wave(6) * (not met))
    assert direct(*ends_m, walls=[wall((9, 0), (9, 6), **edges)]) == near(wave(6) - met * wave(10))


def test_a_low_wall_stops_the_bounce_off_the_floor_and_not_that_off_the_ceiling():
    room = {"floor": "metal", "ceiling": "metal", "height_m": 3, "bounces": 1}
    found = direct((5, 0, 1.5), (5, 6, 1.5), walls=[wall((0, 2), (9, 2), height_m=1)], **room)
    assert found == near(wave(6) + wave(np.hypot(6, 3)))


@pytest.mark.parametrize(
    ("sent", "received", "beam", "mirror_image"),
    [
        (None, None, 1, 0),
        ("slant", None, 1 / 2, 0),
        (None, "vertical", 1 / 2, 0),
        ("vertical", "horizontal", 1 / 4, 1 / 4),
    ],
)
def test_each_linear_antenna_costs_3_db_and_two_see_a_mirror_image(
    sent, received, beam, mirror_image
):
    source, receiver = Point(0, 90, 900), Point(30, 90, 900)
    ideal = FreeSpace(APERTURE, source).toward(receiver)
    focus, full = np.exp(-1j * np.angle(ideal)), abs(ideal).sum() ** 2
    link = channel(POSE.place(source), None, sent, received)
    found = [10 ** (link.gain_db(each, receiver) / 10) / full for each in (focus, focus.conj())]
    assert found == pytest.approx([beam, mirror_image], abs=1e-3)


def test_the_leak_is_a_specular_lobe_that_the_beam_pays_for():
    source, specular = Point(-20, 90, 900), Point(20, 90, 900)
    clean, leaky = (
        channel(POSE.place(source), None, "vertical", "vertical", Elements(leak_db=leak_db)).paths(
            [specular]
        )
        for leak_db in (None, 10 * np.log10(0.25))
    )
    mirror = abs(FreeSpace(APERTURE, source).toward(specular).sum()) ** 2
    assert abs(leaky.static[0, 0]) ** 2 == near(mirror * 0.25 / 1.25)
    assert_close(leaky.coefficients, clean.coefficients / np.sqrt(1.25), 1e-5)


@pytest.mark.parametrize("elements", [Elements(leak_db=-10), TABLE])
def test_hearing_many_agrees_with_each_elements_paths(elements):
    aperture = Aperture(30, 14, 0.5, 0.6, 4.0, HZ, Gaps((10, 7), (0.3, 0.2)))
    room = Room(floor="concrete", walls=[wall((-1, 7), (20, 7), material="brick")])
    link = channel((8, -4, 2.5), room, "slant", "vertical", elements, aperture=aperture)
    places_m = np.random.default_rng(1).uniform((6, -3, 1), (14, 6, 2), (12, 3))
    weights = random_weights(aperture.shape)
    paths = link.paths([POSE.point(*place_m) for place_m in places_m], link.band_hz)
    wanted = np.sum(paths.coefficients * weights, axis=(2, 3)) + paths.static
    if elements.rotate:
        wanted += np.sum(paths.mirrored * weights.conj(), axis=(2, 3))
    scale = link.scale(np.linalg.norm(places_m - POSE.position_m, axis=1))
    steered, bare = (each * scale for each in link.hear(places_m, link.band_hz).fields(weights))
    assert_close(steered, wanted.T - bare, 0.06)


def rays(room, start_m, end_m):
    start_m, end_m = np.array([start_m], float), np.array(end_m, float)
    emit = Aerial(0, "vertical").emit(start_m, end_m)
    return trace(Slabs.of(room, HZ), start_m, emit, end_m)


@pytest.mark.parametrize("turn", [1, -1])
@pytest.mark.parametrize(
    ("start_m", "end_m"),
    [
        ((1.1, 2.3, 0.7), (6.2, 4.9, 1.9)),
        ((2, 2, 1), (4, 4, 2)),  # Into two corners of the plan.
        ((2, 6, 1), (1, 7, 2)),
        ((1, 4, 1), (2, 4, 2)),  # Into the edge between the floor and a wall.
        ((4, 4, 1), (4, 4, 2)),  # One above the other.
    ],
)
def test_a_box_has_each_image_once_even_through_corners_and_edges(start_m, end_m, turn):
    room = Room(floor="metal", ceiling="metal", height_m=3, walls=[wall(*BOX_M[::turn])])
    found = rays(room, start_m, end_m)
    assert len(np.unique(found.images_m.round(6), axis=1).T) == len(found.antennas) == 25
    np.testing.assert_allclose(np.linalg.norm(found.fields, axis=0), 1, rtol=0.01)


@pytest.mark.parametrize(
    "pieces",
    [
        [[(0, 3), (5, 3), (9, 3)]],
        [[(0, 3), (5, 3)], [(9, 3), (5, 3)]],
        [[(5, 3), (0, 3)], [(5, 3), (9, 3)]],
    ],
)
@pytest.mark.parametrize("ends_m", [((5, 0, 1), (5, 6, 1)), ((3, 0, 1), (7, 0, 1))])
def test_a_joint_in_a_wall_changes_neither_a_crossing_nor_a_bounce(pieces, ends_m):
    whole = direct(*ends_m, walls=[wall((0, 3), (9, 3), material="brick")])
    assert direct(*ends_m, walls=[wall(*each, material="brick") for each in pieces]) == near(whole)


@pytest.mark.parametrize("heading_deg", [0, 90, 37, 225])
def test_the_wall_that_a_surface_lies_flat_on_neither_hides_nor_doubles_it(heading_deg):
    pose = Pose((3, 4, 2), heading_deg)
    ends_m = [tuple((pose.position_m + side_m * pose.axes[:, 1])[:2]) for side_m in (-9, 9)]
    source_m, receiver = pose.place(Point(-30, 85, 7)), Point(25, 100, 6)
    hung, free = (
        channel(source_m, Room(floor="concrete", walls=walls), pose=pose).toward(receiver)
        for walls in ([wall(*ends_m)], [])
    )
    assert_close(hung, free, 1e-4)


@pytest.mark.parametrize(
    ("blocking", "sent", "received"),
    [({"material": "concrete"}, None, None), ({"height_m": 2.6}, "slant", "vertical")],
)
def test_the_simulator_agrees_behind_a_blocking_wall(tmp_path, blocking, sent, received):
    outline = wall((0, 0), (12, 0), (12, 9), (0, 9), (0, 0), material="brick")
    walls = [outline, wall((5, 4), (12, 4), **blocking)]
    tables = {
        "frequency_ghz": 3.5,
        "bandwidth_mhz": 100,
        "surface": {"columns": 16, "rows": 8, "position_m": [0, 5, 2], "heading_deg": 0},
        "source": {"position_m": [7, 2, 2], "power_dbm": 20, "gain_db": 12},
        "room": {"floor": "concrete", "ceiling": "concrete", "height_m": 3, "walls": walls},
    }
    tables["source"]["polarization"] = sent
    probe = {"position_m": [8, 6, 1.5]}
    site = write_site(tmp_path, shape=(16, 8), motors=None, probe=probe, **tables)
    rig = Rig(draw(load_site(site)), RigSettings(), motors=False)
    scenario = FloorScenario(
        **tables,
        receiver={"polarization": received},
        floor=[{"polygon_m": [[6, 5], [11, 5], [11, 8], [6, 8]]}],
    )
    # Unturned elements are a mirror, whose beam lies about here.
    places_m = np.random.default_rng(2).uniform((6, 6.5, 1.5), (9, 8.5, 2), (8, 3))
    link = scenario.multipath
    steered, bare = link.hear(places_m, link.band_hz).fields(rig.weights())
    found_dbm, bare_dbm = (
        10 * np.log10(np.mean(abs(each * link.scale(scenario.centre_m)) ** 2, axis=0))
        + scenario.budget_dbm
        for each in (steered + bare, bare)
    )
    wanted_dbm = rig.received_dbm(places_m, band=True, polarization=received)
    assert np.sqrt(np.mean((found_dbm - wanted_dbm) ** 2)) < 0.3
    assert np.sqrt(np.mean((bare_dbm - wanted_dbm) ** 2)) > 2
