"""Each mistake is named with its panel, and the calibration corrects it."""

import numpy as np
import pytest

from controller.commissioning import second_position
from tests.controller.commissioning.rigs import error_deg, hands, named, run

NEAR = {"probe": {"distance_m": 3}}
# Its ends see the probe in directions a whole beam apart.
STRIP = {"shape": (40, 8), "probe": {"distance_m": 5}}
EVERY = ("P1", "P2", "P3", "P4")


@pytest.mark.parametrize(
    ("site", "flaws", "expected"),
    [
        ({}, {"opposite_handedness": True}, [("handedness",)]),
        ({}, {"turned": {"P2": 90}}, [("turned", "P2")]),
        ({}, {"turned": {"P1": 180}, "seed": 2}, [("turned", "P1")]),
        ({}, {"backwards": ["P3"]}, [("backwards", "P3")]),
        ({}, {"turned": {"P4": 180}, "backwards": ["P4"]}, [("backwards", "P4"), ("turned", "P4")]),
        (NEAR, {"exchanged": [["P1", "P2"]]}, [("exchanged", "P1", "P2")]),
        (STRIP, {"exchanged": [["P1", "P5"]]}, [("exchanged", "P1", "P5")]),
        (NEAR, {"turned": dict.fromkeys(EVERY, 180)}, [("turned", each) for each in EVERY]),
        (
            {},
            {"opposite_handedness": True, "turned": {"P1": 270}, "background_db": 25},
            [("handedness",), ("turned", "P1")],
        ),
    ],
    ids=[
        "hand",
        "quarter",
        "half",
        "backwards",
        "both",
        "swap",
        "dark swap",
        "all turned",
        "several",
    ],
)
def test_a_mistake_is_named_and_corrected(imperfect, site, flaws, expected):
    rig = imperfect(site, **flaws)
    result = run(rig)
    assert named(result) == expected
    assert result.passed
    assert error_deg(rig, result.calibration) < 6


def test_neighbours_that_one_position_cannot_tell_apart_are_told_from_two(imperfect):
    rig = imperfect(exchanged=[["P1", "P3"]])
    second = second_position(rig.site)
    assert second_position(rig.site, [second]) is None
    result = run(rig, operator=hands(rig), probes=[second])
    assert named(result) == [("exchanged", "P1", "P3")]
    assert result.verdict == "pass" and not result.unsettled
    assert error_deg(rig, result.calibration) < 6


def test_a_tilt_beyond_the_limit_is_a_doubt_while_it_could_be_an_exchange(imperfect):
    rig = imperfect(panel_tilt_deg=8, seed=3)
    result = run(rig)
    assert {finding.kind for finding in result.findings} == {"doubt"} and not result.passed


def test_a_panel_that_reflects_nothing_is_stored_but_short(imperfect, qsirs):
    rig = imperfect()
    reflections, lit = rig.world.reflections, np.ones((16, 16))
    lit[8:, :8] = 0
    rig.world.reflections = lambda shafts: reflections(shafts) * lit
    result = qsirs("commission", rig.site.path, "--json", status=3).json
    assert [(f["kind"], f["panels"]) for f in result["findings"]] == [("dark", ["P2"])]
    assert result["version"] == 1 and not result["passed"]
    assert result["verdict"] == "short" and "could pass for tilt" in result["question"]


def test_a_panel_with_most_motors_stuck_is_named(imperfect):
    rig = imperfect()
    for motor in range(48):
        rig.stick("P2", motor)
    result = run(rig)
    assert named(result) == [("dark", "P2")] and not result.passed
