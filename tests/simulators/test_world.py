"""The simulator's physics, against closed forms and against the optimizer's and drivers' own."""

from dataclasses import replace

import numpy as np
import pytest

from drivers.elements import Curve, RotatingElement, TableElement
from drivers.layout import Placement
from optimizer.model.aperture import Aperture
from optimizer.model.channel import LinkBudget
from optimizer.model.geometry import Point
from simulators.drawing import Drawing, Probe
from simulators.flaws import Flaws, MountingError
from simulators.radio.elements import Rotor, Slider
from simulators.radio.field import Field
from simulators.radio.geometry import Antenna, Mount, Surface
from simulators.world import World

SURFACE = Surface(24, 16, 0.5, 0.4, 4.0, 3.5e9)
APERTURE = Aperture(24, 16, 0.5, 0.4, 4.0, 3.5e9)
MOUNTS = tuple(Mount(f"p{c}{r}", 8 * c, 8 * r, 8, 8) for c in range(3) for r in range(2))
ROTOR = Rotor(2048, True, np.ones((24, 16)), np.zeros((24, 16)))
SOURCE, PROBE = Antenna(-45, 144, 6, 14.5), Antenna(10, 125, 4, 3)
DRAWING = Drawing(SURFACE, ROTOR, MOUNTS, SOURCE, 20, (Probe(PROBE),))
PHASES_DEG = np.random.default_rng(0).uniform(0, 360, SURFACE.shape)


def shafts_for(phases_deg):
    return {mount.id: ROTOR.by_hand(phases_deg[mount.cells()], mount) for mount in MOUNTS}


def reflections(**flaws):
    return World(DRAWING, Flaws(**flaws)).reflections(shafts_for(PHASES_DEG))


def test_a_flat_mirror_has_the_textbook_gain():
    antenna = Antenna(0, 90, 100, plane_wave=True)
    gain_db = Field.as_drawn(SURFACE, antenna).gain_db(np.ones(SURFACE.shape), antenna)
    assert gain_db == pytest.approx(20 * np.log10(24 * 16) + 2 * 4.0)


@pytest.mark.parametrize("plane_wave", [False, True])
def test_received_power_agrees_with_the_optimizers_model(plane_wave):
    drawing = replace(DRAWING, source=replace(SOURCE, plane_wave=plane_wave))
    received_w = World(drawing, Flaws(background_db=300)).received_w(shafts_for(PHASES_DEG))
    legs = APERTURE.leg(Point(-45, 144, None if plane_wave else 6)) * APERTURE.leg(
        Point(10, 125, 4)
    )
    array_db = 20 * np.log10(abs((legs * np.exp(1j * np.radians(PHASES_DEG))).sum()))
    budget_db = 14.5 + LinkBudget(APERTURE.wavelength_m, 20, 6).dbm(4, 3)
    assert 10 * np.log10(received_w) + 30 == pytest.approx(array_db + budget_db)


def test_the_background_lies_under_the_focused_beam():
    field = World(DRAWING, Flaws(background_db=25)).field
    focus = np.exp(-1j * np.angle(field.paths(PROBE)))
    focused_db = replace(field, background_db=np.inf).gain_db(focus, PROBE)
    assert field.gain_db(0 * focus, PROBE) == pytest.approx(focused_db - 25)


@pytest.mark.parametrize("orientation_deg", [0, 90, 180, 270])
@pytest.mark.parametrize("sign", [1, -1])
def test_turned_panels_agree_with_the_drivers(orientation_deg, sign):
    mount = Mount("a", 2, 1, 4, 3, orientation_deg, direction=-1)
    np.testing.assert_array_equal(mount.cells(), Placement(2, 1, 4, 3, orientation_deg).elements)
    rotor, steps = replace(ROTOR, right_handed=sign > 0, zero_deg=PHASES_DEG), np.arange(12) * 77
    theirs = RotatingElement(2048, sign, -1.0, PHASES_DEG[mount.cells()] + orientation_deg)
    np.testing.assert_allclose(rotor.reflection(steps, mount, mount), theirs.weights(steps))


def test_a_quarter_turn_puts_the_first_motor_at_the_lower_right():
    columns, rows = Mount("a", 0, 0, 2, 3, 90).cells()
    assert list(zip(columns, rows, strict=True))[:4] == [(1, 0), (1, 1), (1, 2), (0, 0)]


def test_a_table_element_agrees_with_the_drivers_and_stops_at_its_ends():
    table = np.array([2.0, 3, 7]), np.array([170.0, -150, -20]), np.array([0, 2.0, 1])
    slider, steps, mount = Slider(*table, 10), np.arange(-3, 55), MOUNTS[0]
    found = slider.reflection(steps, mount, mount)
    np.testing.assert_allclose(found, TableElement(Curve(*table), 10).weights(steps))
    by_hand = slider.by_hand(np.array([210.0, 10, 160]), mount)
    np.testing.assert_allclose(by_hand, [10, 50, 0])
    with pytest.raises(MountingError, match="only rotating"):
        World(replace(DRAWING, element=slider), Flaws(opposite_handedness=True))


def test_mounting_mistakes():
    sound = reflections()
    np.testing.assert_allclose(sound, np.exp(1j * np.radians(PHASES_DEG)))
    np.testing.assert_allclose(reflections(opposite_handedness=True), sound.conj())

    expected = sound.copy()
    expected[:8, :8], expected[16:, 8:] = sound[16:, 8:], sound[:8, :8]
    expected[8:16, :8] = sound[8:16, :8].conj()
    # A quarter turn of the element is half a turn of phase.
    expected[:8, 8:] = -np.rot90(sound[:8, 8:])
    found = reflections(exchanged=[("p00", "p21")], backwards=["p10"], turned={"P01": 90})
    np.testing.assert_allclose(found, expected)


@pytest.mark.parametrize(
    ("flaws", "problem"),
    [
        ({"backwards": ["c"]}, "no panel 'c'"),
        ({"turned": {"b": 90}}, "not square"),
        ({"exchanged": [("a", "b")]}, "cannot change places"),
    ],
)
def test_impossible_mistakes_are_refused(flaws, problem):
    with pytest.raises(MountingError, match=problem):
        Flaws(**flaws).mounted([Mount("a", 0, 0, 2, 2), Mount("b", 2, 0, 4, 2)])


def test_the_imperfect_rig_keeps_its_bounds_and_comes_close_to_them():
    worlds = [World(DRAWING, Flaws(imperfect=True, seed=seed)) for seed in range(30)]
    tilt_deg = max(np.degrees(np.arccos(w.field.normals[..., 0])).max() for w in worlds)
    off_deg = max(
        np.degrees(np.arccos(w.field.source.direction @ SOURCE.direction)) for w in worlds
    )
    assert 0.95 < tilt_deg <= 1
    assert 2.7 < off_deg <= 3
    panels_deg = np.array([w.errors_deg[m.cells()] for w in worlds for m in MOUNTS])
    assert panels_deg.std(axis=1).mean() == pytest.approx(5, rel=0.05)
    assert np.ptp(panels_deg.mean(axis=1)) > 340


def test_a_seed_repeats_and_one_flaw_leaves_the_others_alone():
    first = World(DRAWING, Flaws(imperfect=True, seed=4))
    untilted = World(DRAWING, Flaws(imperfect=True, seed=4, panel_tilt_deg=0))
    np.testing.assert_array_equal(first.errors_deg, untilted.errors_deg)
    assert first.field.source == untilted.field.source
    assert first.field.source != World(DRAWING, Flaws(imperfect=True, seed=5)).field.source


def test_realized_phases_hold_every_hidden_error():
    source, toward = replace(SOURCE, plane_wave=True), replace(PROBE, plane_wave=True)
    world = World(replace(DRAWING, source=source), Flaws(imperfect=True, background_db=300))
    shafts = shafts_for(PHASES_DEG)
    realized = world.realized(shafts, source, toward)
    seen_db = Field.as_drawn(SURFACE, source).gain_db(realized, toward)
    # What is left is the element pattern toward the source's true direction.
    assert seen_db == pytest.approx(world.field.gain_db(world.reflections(shafts), toward), abs=0.2)
