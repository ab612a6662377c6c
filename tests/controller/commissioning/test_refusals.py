"""Readings that will not do give their cause, and change no calibration."""

import pytest

from controller import calibration
from controller.commissioning import Operator, RefusedError, refresh
from controller.errors import InputError, RunError
from drivers.errors import HardwareError
from optimizer.model.geometry import Point
from tests.controller.commissioning.rigs import run


def test_the_transmitter_is_off(imperfect, qsirs):
    rig = imperfect()
    rig.switch_transmitter(False)
    said = qsirs("commission", rig.site.path, status=1).err
    assert "no signal" in said and "Switch the transmitter on" in said
    assert not calibration.versions(rig.site)
    page = rig.site.state_dir / "commissioning" / "failed.html"
    assert "Fail." in page.read_text(encoding="utf-8")


def test_the_probe_is_30_db_too_weak(imperfect):
    rig = imperfect()
    rig.weaken_probe(30)
    with pytest.raises(RefusedError, match=r"too weak: about (2[6-9]|3[0-4]) dB below"):
        run(rig)
    assert not calibration.versions(rig.site)
    assert rig.readings < 45


def test_a_link_budget_that_ends_in_the_noise(imperfect):
    rig = imperfect(noise_floor_dbm=-12, site={"meter": {"noise_floor_dbm": -12}})
    with pytest.raises(RunError, match=r"too weak|no signal"):
        run(rig)
    assert not calibration.versions(rig.site)


def test_a_poor_fit_keeps_the_calibration_in_force(imperfect):
    rig = imperfect()
    good = run(rig).calibration

    def shake(*_):
        rig.drift("P1", 77)
        rig.drift("P4", -131)

    with pytest.raises(
        RefusedError, match=r"poor fit.*Calibration 1 stays in force.*Report"
    ) as why:
        run(rig, refresh, Operator(progress=shake), report=True)
    assert calibration.current(rig.site) == good
    assert calibration.versions(rig.site) == [1]
    page = (rig.site.state_dir / "commissioning" / "failed.html").read_text(encoding="utf-8")
    assert why.value.problem[1:] in page and "Pass." not in page


def test_a_dead_panel_and_a_dead_meter_are_told_together_before_any_move(imperfect):
    rig = imperfect()
    rig.unplug("P2")
    rig.switch_meter("offline")
    with pytest.raises(HardwareError, match=r"(?s)panel P2.*meter.*Nothing was moved"):
        run(rig)
    assert all(panel.motor_s == 0 for panel in rig.panels.values())


@pytest.mark.parametrize(
    ("site", "options", "words"),
    [
        ({"meter": None}, {}, "needs a meter"),
        ({"motors": None}, {}, "needs motors"),
        ({"commissioning": {"max_readings": 20}}, {}, "needs 60 readings"),
        ({"commissioning": {"max_tilt": 2}}, {}, "max_tilt_deg"),
        ({}, {"probes": [Point(3, 128, 20)]}, "nobody is there"),
        ({}, {"job": refresh}, "no calibration to refresh"),
    ],
)
def test_what_cannot_work_is_refused_before_any_move(imperfect, site, options, words):
    rig = imperfect(site)
    with pytest.raises(InputError, match=words):
        run(rig, **options)
    assert all(panel.motor_s == 0 for panel in rig.panels.values())


@pytest.mark.parametrize(
    "options",
    [
        ["--probe", "3,128"],
        ["--probe", "120,128,20"],
        ["--probe", "nan,128,20"],
        ["--refresh", "--probe", "auto"],
        ["--list", "--restore", "1"],
        ["--without", "P1"],
        ["--restore", "7"],
        ["--move-command", "qsirs-has-no-such-positioner"],
        ["--move-command", "python {azimuth}"],
        ["--report", "."],
    ],
    ids=" ".join,
)
def test_bad_options_are_refused(imperfect, qsirs, options):
    rig = imperfect()
    qsirs("commission", rig.site.path, *options, status=2)
    assert all(panel.motor_s == 0 for panel in rig.panels.values())


def test_a_probe_that_was_left_standing_is_noticed(imperfect):
    async def forget(point):
        """Presses Enter without walking."""

    rig = imperfect()
    with pytest.raises(RefusedError, match="moved as asked"):
        run(rig, operator=Operator(move_probe=forget), probes=[Point(3, 128, 20)])
    assert not calibration.versions(rig.site)
