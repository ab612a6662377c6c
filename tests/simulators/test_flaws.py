"""Each flaw of a real room is injected, and found again in the physics."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from simulators.building import true_room
from simulators.drawing import Probe
from simulators.flaws import Flaws, MountingError
from simulators.radio.elements import Slider
from simulators.radio.geometry import Mount
from simulators.radio.room import Room, Scatterer, deck, wall
from simulators.rig import Rig, RigSettings
from simulators.world import World
from tests.simulators.test_room import (
    CONCRETE,
    OFF,
    POSE,
    SURFACE,
    WAVELENGTH_M,
    antenna,
    drawing,
    field,
    friis,
    near,
)

QUARTERS = tuple(Mount(f"p{c}{r}", c, r, 4, 4) for c in (0, 4) for r in (0, 4))
PROBES = (
    Probe(antenna((6, 3, 1)), "a"),
    Probe(antenna((7, -1, 1)), "b"),
    Probe(antenna((9, 2, 1)), "modem", 100e6),
)
FREE = replace(drawing(None), mounts=QUARTERS, probes=PROBES, power_dbm=60)
CORNERS_M = [(0, -6), (12, -6), (12, 6), (0, 6), (0, -6)]
WALLS = [wall(*ends_m, CONCRETE, 0.2) for ends_m in pairwise(CORNERS_M)]
BOX = replace(FREE, room=Room([deck(0, CONCRETE), deck(2.3, CONCRETE), *WALLS], 0))


def rig(drawn=FREE, **flaws):
    quiet = {"noise_db": 0, "noise_floor_dbm": -200, "background_db": 300}
    return Rig(drawn, RigSettings(**quiet | flaws), motors=False)


def read_dbm(rig, name, count):
    sensor = rig.meters[name].instrument.sensor
    return 10 * np.log10([sensor.sample_w() for _ in range(count)]) + 30


def test_antennas_are_misplaced_in_metres_and_probes_have_unknown_gains():
    flaws = {"probe_error_m": 0.2, "source_error_m": 0.4, "probe_gain_error_db": 2}
    drawn = replace(FREE, probes=PROBES[:2])
    rigs = [rig(drawn, seed=seed, **flaws) for seed in range(100)]
    a_m, b_m = ([POSE.place_m(r.world.probes[name].antenna) for r in rigs] for name in "ab")
    source_m = [POSE.place_m(r.world.field.source) for r in rigs]
    np.testing.assert_allclose(np.std([a_m, b_m], axis=1), [[0.2, 0.2, 0.06]] * 2, rtol=0.25)
    np.testing.assert_allclose(np.std(source_m, axis=0), [0.4, 0.4, 0.12], rtol=0.25)
    assert abs(np.corrcoef(np.ravel(a_m)[::3], np.ravel(b_m)[::3])[0, 1]) < 0.3
    gains_db = [r.probe_dbm() - r.received_dbm(at) for r, at in zip(rigs, a_m, strict=True)]
    assert np.std(gains_db) == pytest.approx(2, rel=0.25)


def test_only_a_wideband_probe_reads_whole_noisy_decibels():
    modems = rig(modem_noise_db=1)
    found_dbm = read_dbm(modems, "modem", 200)
    np.testing.assert_allclose(found_dbm, found_dbm.round())
    assert found_dbm.std() == pytest.approx(np.sqrt(1 + 1 / 12), rel=0.15)
    assert found_dbm.mean() == pytest.approx(modems.probe_dbm("modem"), abs=0.2)
    np.testing.assert_allclose(read_dbm(modems, "a", 3), modems.probe_dbm("a"))


def test_a_diffuse_background_adds_in_power_whatever_the_phases():
    plain, murky = rig(), rig(diffuse_db=10)
    focus_deg = -np.degrees(np.angle(plain.world.field.paths(plain.world.probe)))
    powers = []
    for phases_deg in (focus_deg, 0):
        for each in (plain, murky):
            each.set_by_hand(phases_deg)
            powers.append(10 ** (each.probe_dbm() / 10))
    assert [powers[1] - powers[0], powers[3] - powers[2]] == near([powers[0] / 10] * 2)


def test_a_scatterer_follows_the_radar_equation_on_the_direct_path_and_on_both_legs():
    room = Room([], scatterers=(Scatterer((5, 4, 2), np.sqrt(3 / (4 * np.pi))),))
    source, probe = antenna((8, 0, 2), "vertical"), antenna((2, 0, 2), "vertical")
    echo = WAVELENGTH_M * np.sqrt(3 / (4 * np.pi) ** 3) / 25 * np.exp(-20j * np.pi / WAVELENGTH_M)
    assert field(source, room).transmission(OFF, probe) == near(abs(friis(6) + echo) ** 2)
    there, back = field(source, room).paths(probe), field(probe, room).paths(source)
    np.testing.assert_allclose(there, back)
    assert 0.05 < abs(there / field(source).paths(probe) - 1).max() < 0.2


def test_clutter_stands_in_the_room_wherever_the_probes_are():
    found = true_room(BOX, Flaws(clutter=20)).scatterers
    places_m = np.array([each.place_m for each in found])
    assert len(found) == 20
    assert ((places_m > (1, -6, 0)) & (places_m < (12, 6, 2.3))).all()
    assert true_room(replace(BOX, probes=PROBES[1:]), Flaws(clutter=20)).scatterers == found


def test_walls_move_but_stay_joined_and_pass_nothing():
    rooms = [true_room(BOX, Flaws(wall_error_m=0.2, seed=seed)) for seed in range(60)]
    for room in rooms:
        floor, ceiling, *walls = room.slabs
        starts_m = np.array([each.origin_m for each in walls])
        ends_m = starts_m + [np.multiply(each.along_m[1], each.axes[0]) for each in walls]
        np.testing.assert_allclose(ends_m, np.roll(starts_m, -1, axis=0), atol=1e-9)
        assert (floor, walls[-1]) == (BOX.room.slabs[0], WALLS[-1])
        assert ceiling.origin_m[2] > 2 + SURFACE.positions_m()[..., 2].max()
    far_m = np.array([room.slabs[3].origin_m[:2] for room in rooms])
    np.testing.assert_allclose(far_m.std(axis=0), 0.2, rtol=0.25)
    assert np.std([room.slabs[1].origin_m[2] for room in rooms]) > 0.1


@pytest.mark.parametrize(
    "flaw",
    [
        {"wall_error_m": 0.1},
        {"permittivity_error_percent": 30},
        {"clutter": 3},
        {"surface_error_deg": 2},
        {"undrawn_walls": [{"path_m": [[3, 1], [3, 5]], "material": "Brick"}]},
    ],
)
def test_the_meter_and_the_truth_are_both_of_the_room_as_built(flaw):
    drawn = replace(BOX, room=replace(BOX.room, bounces=1), probes=PROBES[:1])
    built = rig(drawn, **flaw)
    assert abs(built.probe_dbm() - rig(drawn).probe_dbm()) > 1e-3
    assert built.received_dbm((6, 3, 1)) == pytest.approx(built.probe_dbm())


def test_a_surface_that_hangs_askew_leaves_the_antennas_where_they_are():
    world = World(FREE, Flaws(surface_error_deg=3))
    assert abs(world.scene.pose.heading_deg) > 0.1 < abs(world.scene.pose.tilt_deg)
    np.testing.assert_allclose(world.scene.pose.place_m(world.field.source), (8, -4, 1))


def test_the_source_is_off_by_just_the_angle_given_and_stays_in_the_room():
    for seed in range(5):
        source = World(BOX, Flaws(source_off_deg=15, seed=seed)).field.source
        assert source.direction @ BOX.source.direction == pytest.approx(np.cos(np.radians(15)))
        assert BOX.room.is_clear(POSE.place_m(source), np.array([6.0, 0, 1]))


def test_panels_differ_in_gain_and_stand_proud():
    rigs = [rig(panel_gain_error_db=2, panel_proud_mm=5, seed=seed) for seed in range(30)]
    gains_db = np.array(
        [[20 * np.log10(abs(r.weights()[m.cells()])) for m in QUARTERS] for r in rigs]
    )
    proud_m = np.array(
        [[r.world.field.positions_m[m.cells()][:, 0] for m in QUARTERS] for r in rigs]
    )
    assert [gains_db.std(), proud_m.std()] == pytest.approx([2, 0.005], rel=0.2)
    assert np.ptp([gains_db, proud_m], axis=-1).max() < 1e-9


def test_a_wrong_gear_ratio_and_a_wrong_curve():
    slider = Slider(np.arange(5.0), np.arange(5) * 90.0, np.zeros(5), 100)
    wanted_deg = np.linspace(1, 300, 64).reshape(8, 8)
    for drawn in (FREE, replace(FREE, element=slider)):
        geared = rig(drawn, gear_error_percent=10)
        geared.set_by_hand(wanted_deg)
        np.testing.assert_allclose(geared.phases_deg(), 1.1 * wanted_deg, atol=0.1)
    bent = World(replace(FREE, element=slider), Flaws(curve_error_deg=12)).element
    found, drawn = (each.reflection(np.arange(400), None, None) for each in (bent, slider))
    assert np.degrees(np.angle(found / drawn)).std() == pytest.approx(12, rel=0.05)


def test_people_shade_one_probe_or_all_for_some_readings_in_a_row():
    busy = rig(people_percent=30, people_readings=4, people_loss_db=8)
    lost_db = np.array([busy.probe_dbm(name) - read_dbm(busy, name, 600) for name in busy.meters])
    spells_db = lost_db.reshape(3, -1, 4)
    assert np.ptp(spells_db, axis=-1).max() < 1e-6
    shaded = abs(spells_db[..., 0]) > 1e-6
    assert shaded.any(axis=0).mean() == pytest.approx(0.3, abs=0.08)
    alone, alike = shaded.sum(axis=0) == 1, np.ptp(spells_db[..., 0], axis=0) < 1e-6
    kinds = alone, shaded.all(axis=0) & alike, shaded.all(axis=0) & ~alike
    assert min(kind.sum() for kind in kinds) > 5
    assert (abs(spells_db[..., 0].sum(axis=0)[alone] - 8) <= 4).all()


def test_a_body_shades_the_mirror_image_and_the_leak_as_it_does_the_beam():
    source, probe = antenna((8, -4, 1), "vertical"), antenna((6, 3, 1), "slant")
    receive = field(source, leak=0.5).reception(probe, (SURFACE.frequency_hz,))
    assert receive(OFF + 1, OFF + 0.3 + 0.4j) == near(receive(OFF + 1) / 4)


@pytest.mark.parametrize(
    ("drawn", "flaw", "problem"),
    [
        (FREE, {"clutter": 1}, "needs a room"),
        (FREE, {"curve_error_deg": 1}, "only table elements"),
        (
            replace(BOX, source=antenna((11.9, 0, 2))),
            {"source_off_deg": 60},
            "no place for the source",
        ),
    ],
)
def test_a_flaw_that_the_rig_cannot_have_is_refused(drawn, flaw, problem):
    with pytest.raises(MountingError, match=problem):
        World(drawn, Flaws(**flaw))


@pytest.mark.parametrize("band", [False, True])
def test_many_places_at_once_get_what_each_gets_alone(band):
    screen = wall((4, 0), (4, 3), CONCRETE, 0.2, top_m=1.6)
    room = Room([*BOX.room.slabs, screen], 1)
    mounts = Mount("wide", 0, 0, 14, 8), Mount("thin", 14, 0, 1, 8)
    surface = replace(SURFACE, columns=15, panel_shape=(7, 8), gaps_wavelengths=(0.4, 0))
    slider = Slider(np.arange(5.0), np.arange(5) * 90.0, np.zeros(5), 100)
    drawn = replace(BOX, surface=surface, mounts=mounts, element=slider, probes=PROBES[:1])
    drawn = replace(drawn, room=room, bandwidth_hz=40e6)
    built = rig(drawn, clutter=1, panel_tilt_deg=3, background_db=20)
    built.set_by_hand(np.random.default_rng(0).uniform(0, 360, surface.shape))
    shadows_edge, behind, upstairs, close = (8, 0, 1), (-2, 1, 1), (5, 0, 4), (0.4, 0, 1.8)
    places_m = [shadows_edge, behind, upstairs, close, (8, -4, 1), (11, 5, 1), (7, 2, 1.25)]
    kind = {"band": band, "gain_db": 8, "polarization": "slant"}
    weights = built.weights()
    found_dbm = built.received_dbm(places_m * 2, weights=[-weights, weights], **kind)[:, :7]
    np.testing.assert_allclose(found_dbm[1], built.received_dbm(places_m, **kind), atol=0.01)
    assert abs(found_dbm[0, 0] - found_dbm[1, 0]) > 0.1
