"""Stored calibrations: versions, restoring, and a site file that changes under them."""

from datetime import UTC, datetime

import numpy as np
import pytest

from controller import calibration
from controller.commissioning.fitting.exchange import swapped
from controller.commissioning.fitting.parameters import as_written, edit_panels
from controller.errors import InputError
from controller.simulated import write_site
from controller.site import load_site
from controller.site.trims import MotorTrim, PanelTrim, trim_path
from controller.station.motors.mapping import home_positions, panel_targets


@pytest.fixture
def site(tmp_path):
    site = load_site(write_site(tmp_path))
    written = as_written(site)
    calibration.save(site, written)
    found = edit_panels(written, {"P1": {"orientation_deg": 90, "offset_deg": 12.5}})
    calibration.save(site, found.model_copy(update={"handedness": "left"}))
    return site


def edited(site, old, new):
    text = site.path.read_text(encoding="utf-8")
    assert old in text
    site.path.write_text(text.replace(old, new, 1), encoding="utf-8")
    return load_site(site.path)


def test_an_earlier_calibration_is_restored_and_numbers_are_never_used_twice(site, qsirs):
    second = calibration.current(site)
    assert (second.version, second.panels[0].offset_deg) == (2, 12.5)
    listed = qsirs("commission", site.path, "--restore", 1, "--json").json["calibrations"]
    assert [(each["version"], each["in_force"]) for each in listed] == [(1, True), (2, False)]
    assert calibration.current(site).panels[0].offset_deg == 0
    assert calibration.save(site, second).version == 3


@pytest.mark.parametrize(
    ("old", "new", "place"),
    [
        ("frequency_ghz = 3.5", "frequency_ghz = 3.6", "frequency_ghz"),
        ("azimuth_deg = -45", "azimuth_deg = -40", "[source] direction"),
        ('id = "P1"', 'id = "P1"\norientation_deg = 180', "panel P1"),
        ("[motors]", "[element]\nsteps_per_turn = 2038\n[motors]", "[element]"),
    ],
)
def test_an_edit_that_voids_the_calibration_is_named(site, qsirs, old, new, place):
    with pytest.raises(InputError, match="changed since calibration 2") as why:
        calibration.current(edited(site, old, new))
    assert why.value.place == place
    assert place in qsirs("commission", site.path, "--list").out
    qsirs("commission", site.path, "--restore", 1, status=2)


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('id = "P1"', 'id = "P1"\norientation_deg = 90'),
        ("[motors]", '[element]\nhandedness = "left"\n[motors]'),
        ("zenith_deg = 125", "zenith_deg = 120"),
        ("takeup_steps = 24", "takeup_steps = 30"),
    ],
)
def test_other_edits_and_its_own_findings_leave_it_in_force(site, old, new):
    site = edited(site, old, new)
    mounted = calibration.current(site).mounted(site)
    assert (mounted.element.handedness, mounted.panels[0].orientation_deg) == ("left", 90)


def test_a_panel_with_a_new_id_keeps_what_was_found_in_its_place(site):
    first = calibration.current(edited(site, 'id = "P1"', 'id = "new"')).panels[0]
    assert (first.id, first.offset_deg, first.orientation_deg) == ("new", 12.5, 90)


def test_a_damaged_calibration_is_named_and_an_earlier_one_can_be_restored(site, qsirs):
    (site.state_dir / "calibrations" / "0002.json").write_text('{"version": 1, "cal', "utf-8")
    with pytest.raises(InputError, match=r"0002\.json.*damaged"):
        calibration.current(site)
    assert "damaged" in qsirs("commission", site.path, "--restore", 1).out
    assert calibration.current(site).version == 1


def trimmed(path, name, seed, side=4, most_deg=40):
    """The site, once this panel has a measured trim."""
    zeros_deg = np.random.default_rng(seed).uniform(-most_deg, most_deg, side**2)
    motors = [MotorTrim(state="sound", direction=1, zero_deg=each) for each in zeros_deg]
    facts = {
        "panel": name,
        "created": datetime.now(UTC),
        "shape": (side, side),
        "handedness": "right",
    }
    (folder := path.with_name("trims")).mkdir(exist_ok=True)
    trim_path(folder, name).write_text(PanelTrim(**facts, motors=motors).text(), "utf-8")
    return load_site(path)


def steps_for_a_flat_surface(site):
    """Less those of each panel's first motor, since a panel's turn adds the same to all."""
    targets = panel_targets(site, np.zeros(site.aperture.shape), home_positions(site))
    return {name: ((steps - steps[0]) % 1024).tolist() for name, steps in targets.items()}


def test_a_measured_trim_stays_with_the_motors_of_a_panel_that_hangs_otherwise(tmp_path):
    site = trimmed(write_site(tmp_path), "P1", 0)
    turned = edit_panels(as_written(site), {"P1": {"orientation_deg": 90}})
    for found in (turned, swapped(turned, ("P1", "P4"))):
        assert steps_for_a_flat_surface(found.mounted(site)) == steps_for_a_flat_surface(site)
    calibration.save(site, turned)
    assert calibration.current(edited(site, 'id = "P1"', 'id = "P1"\norientation_deg = 90'))


def test_a_replaced_panel_brings_its_own_trim_and_a_new_board_keeps_the_old_one(tmp_path):
    site = trimmed(write_site(tmp_path), "P1", 0)
    calibration.save(site, as_written(site))
    with pytest.raises(InputError, match=r"trim of panel Q7.*rename the trim's file"):
        calibration.current(edited(site, 'id = "P1"', 'id = "Q7"'))
    (tmp_path / "trims/p1.trim.json").rename(tmp_path / "trims/q7.trim.json")
    assert calibration.current(load_site(site.path)).version == 1

    site = trimmed(site.path, "Q7", 1)
    for replaced in ((), ["P2"]):
        with pytest.raises(InputError, match="--replaced Q7`"):
            calibration.current(site, replaced)
    calibration.save(site, calibration.current(site, ["Q7"]))
    assert calibration.current(site).version == 2
    with pytest.raises(InputError, match="trim of panel Q7"):
        calibration.current(trimmed(site.path, "Q7", 0))
