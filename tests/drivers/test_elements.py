"""Phases to motor positions and back."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.elements import Curve, RotatingElement, TableElement, wrap_deg
from drivers.layout import Placement

CURVE = Curve(np.array([1.0, 2, 4, 5]), np.array([300.0, 350, 100, 200]), np.array([0.0, 2, 1, 0]))


def at(*steps):
    return np.array(steps, np.int64)


@pytest.mark.parametrize(("sign", "phase_deg"), [(1, 90), (-1, 270)])
def test_the_phase_is_twice_the_rotation(sign, phase_deg):
    assert RotatingElement(2048, sign).phases_deg(at(256)) == pytest.approx([phase_deg])


def test_the_nearer_of_the_two_equivalent_angles_is_taken():
    element = RotatingElement(56)
    wanted_deg = np.full(4, 720 / 56 * 27)
    assert element.targets(wanted_deg, at(0, 20, 50, -20)).tolist() == [-1, 27, 55, -29]


@given(
    steps_per_turn=st.sampled_from([56, 57, 200, 2037.886, 2048]),
    sign=st.sampled_from([1, -1]),
    direction=st.sampled_from([1.0, -1.0]),
    zero_deg=st.floats(-360, 360),
    phase_deg=st.floats(0, 360),
    position=st.integers(-(10**6), 10**6),
)
def test_a_target_is_within_half_a_step(
    steps_per_turn, sign, direction, zero_deg, phase_deg, position
):
    element = RotatingElement(steps_per_turn, sign, direction, zero_deg)
    target = element.targets(np.array([phase_deg]), at(position))
    assert abs(wrap_deg(element.phases_deg(target) - phase_deg)) <= 360 / steps_per_turn + 1e-6
    assert abs(target - position) <= steps_per_turn / 2 + 1


def test_a_fractional_ratio_does_not_drift_over_many_turns():
    element, position = RotatingElement(2037.886), at(0)
    for move in range(1, 3001):
        position = element.targets(np.array([move * 100.0 % 360]), position)
    assert abs(position[0] - 3000 * 50 / 360 * 2037.886) <= 0.5


def test_an_odd_ratio_reaches_the_phases_of_both_half_turns():
    element = RotatingElement(7)
    wanted_deg = np.arange(7) * 360 / 7
    reached_deg = element.phases_deg(element.targets(wanted_deg, np.zeros(7, np.int64)))
    assert np.abs(wrap_deg(reached_deg - wanted_deg)).max() < 1e-9


def test_a_curve_is_followed_through_the_wrap_with_its_loss():
    [weight] = TableElement(CURVE, 10).weights(at(20))
    assert np.degrees(np.angle(weight)) == pytest.approx(45)
    assert 20 * np.log10(abs(weight)) == pytest.approx(-1.5)


def test_a_phase_beyond_the_curve_goes_to_the_nearer_end():
    targets = TableElement(CURVE, 10).targets(np.array([220.0, 280, 45]), at(0, 0, 0))
    assert targets.tolist() == [40, 0, 20]


@pytest.mark.parametrize(
    ("orientation_deg", "first_two"),
    [
        (0, [(4, 1), (5, 1)]),
        (90, [(6, 1), (6, 2)]),
        (180, [(6, 2), (5, 2)]),
        (270, [(4, 2), (4, 1)]),
    ],
)
def test_motors_count_from_the_corner_that_turned_with_the_panel(orientation_deg, first_two):
    elements = list(zip(*Placement(4, 1, 3, 2, orientation_deg).elements, strict=True))
    assert elements[:2] == first_two
    assert sorted(elements) == [(column, row) for column in (4, 5, 6) for row in (1, 2)]
