"""Rooms and polarization, against closed forms."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from optimizer.model.aperture import Aperture, Gaps
from optimizer.model.geometry import Pose as DesignPose
from optimizer.model.room import MATERIALS
from optimizer.model.room import Room as DesignRoom
from simulators.drawing import Drawing, Probe
from simulators.flaws import Flaws
from simulators.radio import materials
from simulators.radio.antennas import polarized
from simulators.radio.elements import Rotor
from simulators.radio.field import Field
from simulators.radio.geometry import Antenna, Mount, Pose, Surface
from simulators.radio.polarized import PolarizedField, Scene
from simulators.radio.rays import Tracer
from simulators.radio.room import Room, deck, wall
from simulators.world import World

HZ = 3.5e9
SURFACE = Surface(8, 8, 0.5, 0.5, 4.0, HZ)
WAVELENGTH_M = SURFACE.wavelength_m
POSE = Pose((0, 0, 2))
CONCRETE, METAL = materials.named("concrete", HZ), materials.named("metal", HZ)
OFF = np.zeros(SURFACE.shape)


def antenna(place_m, polarization=None, gain_db=0.0):
    return POSE.put(Antenna(0, 0, 1, gain_db, polarization=polarization), place_m)


def field(source, room=None, rotated=True, right_handed=True, leak=0):
    scene = Scene(POSE, room, rotated, right_handed, leak)
    return PolarizedField(**vars(Field.as_drawn(SURFACE, source)), scene=scene)


def direct(slabs, start_m, end_m, polarization="vertical", bounces=2):
    source, probe = antenna(start_m, polarization), antenna(end_m, polarization)
    return field(source, Room(slabs, bounces)).transmission(OFF, probe)


def friis(way_m, wavelength_m=WAVELENGTH_M):
    return wavelength_m / (4 * np.pi * way_m) * np.exp(-2j * np.pi * way_m / wavelength_m)


def near(wanted, rel=1e-4):
    return pytest.approx(wanted, rel=rel, abs=1e-25)


def test_materials_places_and_gaps_agree_with_the_optimizers():
    for name in MATERIALS:
        wanted = DesignRoom().permittivity(name, 6e9)
        assert materials.named(name, 6e9) == pytest.approx(wanted, rel=1e-4)
    mounting = (1, 2, 3), 130, 25
    found = Pose(*mounting).put(antenna((1, 1, 1)), (-4, 6, 1))
    wanted_m = DesignPose(*mounting).to_surface((-4, 6, 1))
    np.testing.assert_allclose(found.direction * found.distance_m, wanted_m)
    places_m = replace(SURFACE, panel_shape=(4, 2), gaps_wavelengths=(0.3, 0.1)).positions_m()
    y_m, z_m = Aperture(8, 8, 0.5, 0.5, 4, HZ, Gaps((4, 2), (0.3, 0.1))).axes_m()
    np.testing.assert_allclose([places_m[:, 0, 1], places_m[0, :, 2]], [y_m, z_m])


def test_a_slab_keeps_energy_and_vanishes_at_half_a_wavelength():
    reflected, passed = materials.slab(4, 0.37, np.linspace(0.1, 1, 5))
    np.testing.assert_allclose(abs(reflected) ** 2 + abs(passed) ** 2, 1)
    np.testing.assert_allclose(materials.slab(4, 0.25, np.ones(1))[0], 0, atol=1e-12)


@pytest.mark.parametrize("polarization", ["vertical", "horizontal"])
@pytest.mark.parametrize("apart_m", [2, 9, 60])
def test_the_two_ray_ground_model(polarization, apart_m):
    ground = 15 - 20j  # So lossy that the slab is as good as a half space.
    straight_m, bounced_m = np.hypot(apart_m, [3 - 1.5, 3 + 1.5])
    sine = 4.5 / bounced_m
    root = np.sqrt(ground - 1 + sine**2) / (ground if polarization == "vertical" else 1)
    wanted = friis(straight_m) + (sine - root) / (sine + root) * friis(bounced_m)
    found = direct([deck(0, ground)], (5, 0, 3), (5, apart_m, 1.5), polarization)
    assert found == near(abs(wanted) ** 2)


def test_nothing_vertical_bounces_at_brewsters_angle():
    link = [deck(0, 5 + 0j)], (5, 0, 1), (5, 2 * np.sqrt(5), 1)
    alone = abs(friis(2 * np.sqrt(5))) ** 2
    assert direct(*link, "vertical") == near(alone)
    assert direct(*link, "horizontal") != near(alone, rel=0.1)


def test_a_metal_wall_mirrors_where_it_stands_and_turns_the_hand():
    ends_m, alone = ((5, 0, 1), (5, 6, 1)), abs(friis(6)) ** 2
    mirror = wall((9, 2), (9, 4), METAL, 0.01)
    assert direct([mirror], *ends_m) == near(abs(friis(6) - friis(10)) ** 2, rel=2e-3)
    assert direct([mirror], *ends_m, "circular") == near(alone, rel=2e-3)
    assert direct([mirror], *ends_m, bounces=0) == near(alone)
    assert direct([wall((9, 3.1), (9, 9), METAL, 0.01)], *ends_m) == near(alone)


@pytest.mark.parametrize(
    ("base_m", "top_m", "blocks"), [(0, None, True), (0, 0.9, False), (1.1, 3, False)]
)
def test_a_wall_blocks_between_its_base_and_its_top(base_m, top_m, blocks):
    found = direct([wall((0, 3), (9, 3), METAL, 0.01, base_m, top_m)], (5, 0, 1), (5, 6, 1))
    assert found == near(0 if blocks else abs(friis(6)) ** 2)


def test_a_ray_through_a_joint_crosses_the_wall_once_and_none_crosses_a_floor():
    halves = [wall((0, 3), (5, 3), CONCRETE, 0.3), wall((9, 3), (5, 3), CONCRETE, 0.3)]
    index = np.sqrt(CONCRETE)
    passed = 4 * index / (1 + index) ** 2 * np.exp(-2j * np.pi * index * 0.3 / WAVELENGTH_M)
    assert direct(halves, (5, 0, 1), (5, 6, 1)) == near(abs(passed * friis(6)) ** 2, rel=2e-3)
    assert direct([deck(0, 1 + 0j)], (5, 0, 1), (5, 6, -1)) == 0


@pytest.mark.parametrize(("bounces", "count"), [(0, 1), (1, 7), (2, 25), (3, 63)])
def test_a_box_has_all_its_images(bounces, count):
    corners_m = [(0, 0), (9, 0), (9, 7), (0, 7), (0, 0)]
    slabs = [deck(0, METAL), deck(3, METAL), *(wall(*m, METAL, 1) for m in pairwise(corners_m))]
    rays = Tracer(Room(slabs, bounces), WAVELENGTH_M).trace(
        np.array([1.1, 2.3, 0.7]),
        lambda rays: polarized(rays, "slant", True),
        np.array([[6.2, 4.9, 1.9]]),
    )
    np.testing.assert_allclose([np.linalg.norm(r.field) for r in rays], [1] * count, rtol=0.01)


def test_a_slanted_wall_at_map_coordinates_does_not_block_its_own_bounce():
    ends_m = np.random.default_rng(0).uniform((3, -2, 1), (6, 2, 2), (200, 3))
    fields = []
    for shift_m in (np.zeros(3), np.array([5e5, 5e6, 0])):
        corners_m = shift_m[:2] + np.array([(7, -30), (14, 31)])
        tracer = Tracer(Room([wall(*corners_m, CONCRETE, 0.3)]), WAVELENGTH_M)
        _, bounced = tracer.trace(shift_m + 1, lambda rays: rays[:, ::-1] + 0j, shift_m + ends_m)
        fields.append(bounced.field)
    np.testing.assert_allclose(*fields, atol=1e-6)


def test_no_way_is_lost_by_skipping_unlikely_ones(monkeypatch):
    random = np.random.default_rng(1)
    ends_m = random.uniform((-2, -9), (12, 9), (9, 2, 2)).tolist()
    slabs = [deck(0, CONCRETE), *(wall(*m, 3 - 0.01j, 0.1, 0.5, 2.1) for m in ends_m)]
    source, probe = antenna((8, -5, 1.7)), antenna((6, 4, 1.2), "slant")
    quick = field(source, Room(slabs)).paths(probe)
    monkeypatch.setattr(Room, "may_meet", lambda _, i, a, b, r: np.ones(np.size(i), bool))
    monkeypatch.setattr(Tracer, "_candidates", lambda *_: [(s, None) for s in series(len(slabs))])
    np.testing.assert_allclose(field(source, Room(slabs)).paths(probe), quick, rtol=1e-9)


def series(count):
    pairs = [(a, b) for a in range(count) for b in range(count) if a != b]
    return [(), *((a,) for a in range(count)), *pairs]


def test_a_metal_floor_lights_the_elements_as_an_image_of_the_source_would():
    probe = antenna((6, 3, 1), "vertical")
    found = field(antenna((8, -4, 1), "vertical"), Room([deck(0, -1e14j)])).paths(probe)
    wanted = sum(
        field(antenna((8, -4, source_m), "vertical")).paths(antenna((6, 3, probe_m), "vertical"))
        for source_m in (1, -1)
        for probe_m in (1, -1)
    )
    np.testing.assert_allclose(found, wanted, rtol=1e-3)


def test_a_horn_is_aimed_at_the_surface():
    horn = field(antenna((10, 0, 2), "vertical", 10), Room([]))
    for place_m, gain in [((6, 0, 2), 10), ((6, 4, 2), 10 * 0.5**2), ((14, 0, 2), 0.1)]:
        way_m = np.hypot(place_m[0] - 10, place_m[1])
        found = horn.transmission(OFF, antenna(place_m, "vertical"))
        assert found == near(gain * abs(friis(way_m)) ** 2)


@pytest.mark.parametrize("right_handed", [True, False])
@pytest.mark.parametrize(
    ("rotated", "sent", "received", "beam", "mirror_image"),
    [
        (True, None, None, 1, 0),
        (True, "slant", "circular", 1 / 2, 0),
        (True, "vertical", "horizontal", 1 / 4, 1 / 4),
        (False, None, None, 1, 0),
        (False, "vertical", "horizontal", 0, 0),
        (False, "circular", "vertical", 1 / 2, 0),
        (False, "circular", "circular", 0, 0),
    ],
)
def test_each_linear_antenna_costs_3_db(right_handed, rotated, sent, received, beam, mirror_image):
    source, probe = antenna((900, 0, 2), sent), antenna((900, 520, 2), received)
    paths = Field.as_drawn(SURFACE, source).paths(probe)
    focus, full = np.exp(-1j * np.angle(paths)), abs(paths).sum() ** 2
    lit = field(source, rotated=rotated, right_handed=right_handed)
    assert lit.transmission(focus, probe) / full == pytest.approx(beam, abs=1e-3)
    assert lit.transmission(focus.conj(), probe) / full == pytest.approx(mirror_image, abs=1e-3)


def test_the_leak_is_a_specular_lobe_that_the_beam_pays_for():
    source = replace(antenna((900, -300, 2), "vertical"), plane_wave=True)
    probe = replace(antenna((900, 300, 2), "vertical"), plane_wave=True)
    mirror = Field.as_drawn(SURFACE, source).transmission(OFF + 1, probe)
    leaky = field(source, leak=0.5j)
    assert leaky.transmission(OFF, probe) == near(mirror * 0.25 / 1.25)
    np.testing.assert_allclose(leaky.paths(probe), field(source).paths(probe) / np.sqrt(1.25))


def drawing(room, source_m=(8, -4, 1)):
    rotor, mounts = Rotor(2048, True, OFF + 1, OFF), (Mount("a", 0, 0, 8, 8),)
    probes = (Probe(antenna((6, 3, 1))),)
    return Drawing(SURFACE, rotor, mounts, antenna(source_m), 30, probes, POSE, room)


def test_the_band_averages_the_ripple_of_an_echo_away():
    # The echo comes 6 m late, which is one whole ripple in this band.
    mirror = Room([wall((13, -9), (13, 9), -1e14j, 0.1)])
    wide = replace(drawing(mirror, (5, 0, 1)), bandwidth_hz=WAVELENGTH_M * HZ / 6)
    source, probe = replace(wide.source, polarization="vertical"), antenna((10, 0, 1), "vertical")
    found = field(source, mirror).reception(probe, wide.band_hz)(OFF)
    assert found == near(abs(friis(5)) ** 2 + abs(friis(11)) ** 2, rel=0.01)


def test_the_wall_that_carries_the_surface_does_not_hide_a_tilted_panel():
    flaws = Flaws(panel_tilt_deg=10)
    hung, free = (
        World(drawing(Room(slabs, 1)), flaws) for slabs in ([wall((0, -9), (0, 9), METAL, 0.2)], [])
    )
    assert hung.field.positions_m[..., 0].min() < -0.001
    np.testing.assert_allclose(hung.field.paths(hung.probe), free.field.paths(free.probe))


def test_a_misplaced_source_stays_in_the_room():
    room = Room([deck(0, CONCRETE), deck(2.5, CONCRETE)], 0)
    heights_m = [
        POSE.place_m(world.field.source)[2]
        for seed in range(12)
        for world in [World(drawing(room, (30, -9, 2.3)), Flaws(imperfect=True, seed=seed))]
    ]
    assert 0 < min(heights_m) < 1.8
    assert 2.3 < max(heights_m) < 2.5


def test_a_reading_traces_nothing(monkeypatch):
    world, shafts = World(drawing(Room([deck(0, CONCRETE)])), Flaws()), {"a": np.arange(64.0)}
    monkeypatch.delattr(Tracer, "trace")
    assert world.received_w(shafts) > 0
