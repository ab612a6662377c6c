"""What must not flatter."""

import numpy as np
import pytest

from controller import api
from controller.designs import load_scenario, make_design
from controller.examples import example_path
from controller.simulated.demo.loop import with_margin
from controller.simulated.demo.site import demo_rig
from tests.controller.commissioning.rigs import named, run


def test_element_errors_are_not_blamed_on_the_link(imperfect):
    site = {"shape": (12, 12), "panel_shape": (12, 12)}
    rig = imperfect(site, element_error_deg=60)
    result = run(rig)
    flawless_db = rig.site.channel.paths([rig.site.probe.point]).focused_db[0]
    assert named(result) == [("elements",)] and result.verdict == "short"
    assert result.calibration.element_error_deg == pytest.approx(60, abs=12)
    assert result.after_db + 3 < result.ideal_db == pytest.approx(flawless_db, abs=1.3)
    assert abs(result.calibration.link_db) < 1


def test_a_weak_link_is_not_blamed_on_the_elements(imperfect):
    rig = imperfect({"shape": (12, 12), "panel_shape": (12, 12)})
    rig.weaken_probe(5)
    result = run(rig)
    assert not result.findings and result.coverage_loss_db < 0.2
    assert result.calibration.link_db == pytest.approx(-5, abs=0.6)


def test_one_probe_cannot_vouch_for_the_gap():
    design = make_design(with_margin(load_scenario(example_path("square"))), "square")
    with demo_rig(design, "serial", seed=1, imperfect=True) as rig:
        point = rig.site.probe.point
        rig.move_probe(point.azimuth_deg + 1, point.zenith_deg, point.distance_m)
        result = run(rig)
        applied = api.apply(rig.site, design)
        true = design.evaluate(np.exp(1j * np.angle(rig.realized(design.source, design.centre))))
    assert result.verdict == "provisional" and "1° off" in result.reservations[0]
    assert true.gap_db < applied.score.gap_db - 8
    assert applied.expected.gap_db[0] == pytest.approx(true.gap_db, abs=3)
    assert any("holds only if the calibration is exact" in each for each in applied.warnings)


def test_a_probe_in_the_mirror_direction_is_accepted_with_a_reservation(imperfect):
    result = run(imperfect({"probe": {"azimuth_deg": 45, "zenith_deg": 36}}))
    assert result.verdict != "pass" and "plain mirror" in result.reservations[-1]
