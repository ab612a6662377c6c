"""The channel, the link budget and the geometry under them."""

from dataclasses import replace

import numpy as np
import pytest

from optimizer.model.aperture import SPEED_OF_LIGHT_M_S, Aperture
from optimizer.model.channel import FreeSpace, LinkBudget
from optimizer.model.geometry import Point

APERTURE = Aperture(32, 4, 0.5, 0.5, 3.0103, 3.5e9)
CHANNEL = FreeSpace(APERTURE, Point(0, 90), 10)


def test_a_focused_beam_has_the_gain_of_all_elements_in_phase():
    receivers = [Point(30, 90), Point(-30, 90)]
    paths, weights = CHANNEL.paths(receivers), np.exp(-1j * np.angle(CHANNEL.toward(receivers[0])))
    whole_db = 10 + 20 * np.log10(2 * 128)
    assert paths.focused_db == pytest.approx([whole_db] * 2, abs=0.01)
    on_beam_db, mirrored_db = paths.gains_db(weights)
    assert on_beam_db == pytest.approx(whole_db, abs=0.01) and mirrored_db < whole_db - 40


def test_a_beam_squints_at_another_frequency_and_a_band_averages_power():
    weights, band_hz = np.conj(CHANNEL.toward(Point(30, 90))), [3.5e9, 3.85e9]
    squinted = Point(np.degrees(np.arcsin(0.5 / 1.1)), 90)
    here_db, there_db = CHANNEL.paths([Point(30, 90), squinted], band_hz[1:]).gains_db(weights)
    centre_db = CHANNEL.gain_db(weights, Point(30, 90))
    assert there_db == pytest.approx(centre_db, abs=0.01) and here_db < centre_db - 5
    mean_db = 10 * np.log10(np.mean(10 ** (np.array([centre_db, here_db]) / 10)))
    assert CHANNEL.paths([Point(30, 90)], band_hz).gains_db(weights)[0] == pytest.approx(mean_db)


def test_the_budget_is_friis_formula_on_both_legs():
    budget = LinkBudget(SPEED_OF_LIGHT_M_S / 1e9, 20, 1000)
    assert budget.dbm(10, 3) == pytest.approx(20 + 3 - 92.45 - 52.45, abs=0.01)
    assert np.diff(budget.map_dbm([10, 100])) == pytest.approx(-20)


def test_angles_between_directions():
    point = Point(20, 90, 5)
    assert point.apart_deg(Point(-70, 90)) == pytest.approx(90)
    assert point.apart_deg(replace(point, zenith_deg=90 + 1e-7)) == pytest.approx(1e-7, rel=1e-3)
    assert vars(Point.at(*5 * point.unit)) == pytest.approx(vars(point))
    assert (point.shifted(np.array([0.1, -0.2])).unit - point.unit)[1:] == pytest.approx(
        [0.1, -0.2]
    )
