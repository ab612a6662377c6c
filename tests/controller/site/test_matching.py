"""A design at another site than it was made for: what is refused, and what is warned of."""

import numpy as np
import pytest

from controller import api
from controller.daemon.config.loading import read_config
from controller.designs import assess_phases, load_scenario, save_design
from controller.errors import InputError
from controller.station.cautions import link_cautions, source_caution
from tests.controller.site.hall import ANGLES, FLOOR, ON_PLAN, ROOM, hall, scenario_file
from tests.input.samples import assert_refusal, write

TURNED = "heading_deg = 90", "heading_deg = 100"
MOTORS = '[motors]\n[mqtt]\n[[panels]]\nid = "A"\ncolumn = 0\nrow = 0\ncolumns = 8\nrows = 8\n'
MOTORS += 'link = "mqtt"\n'


def made_for(folder, *edits, text=FLOOR):
    hall(folder, *edits)
    return load_scenario(scenario_file(folder, text))


@pytest.fixture
def design(tmp_path):
    save_design(assess_phases(made_for(tmp_path), "beam", np.zeros((8, 8))), tmp_path / "design")
    return tmp_path / "design"


def test_every_use_of_a_design_refuses_another_mounting(tmp_path, qsirs, design):
    qsirs("apply", tmp_path / "site.toml", design)
    site = hall(tmp_path, TURNED, more='[daemon]\npresets = ["design"]\n')
    walk = write(tmp_path / "walk.csv", "x_m,y_m,power_dbm\n10,26,-60\n")
    both = "heading 100° and tilt 0°, but 'beam' is for one at [10, 18, 2.5] with heading 90°"
    for command in (
        ("apply", site.path, design),
        ("apply", site.path),
        ("assemble", design, "--site", site.path),
        ("survey", site.path, walk, "--import"),
        ("survey", site.path, walk, "--import", "--design", design),
        ("schedule", site.path),
    ):
        assert_refusal(qsirs(*command, status=2), site.path, "line 8, surface.heading_deg", both)
    with pytest.raises(InputError, match="heading 100°"):
        api.predict(site, design)


@pytest.mark.parametrize(
    ("old", "near", "far", "key"),
    [
        ("[10, 18, 2.5]", "[10.1, 18, 2.5]", "[10, 18, 2.3]", "position_m"),
        ("heading_deg = 90", "heading_deg = -270.4", "heading_deg = 91", "heading_deg"),
        ("rows = 8", "rows = 8\ntilt_deg = 0.5", "rows = 8\ntilt_deg = -1", "tilt_deg"),
    ],
)
def test_a_mounting_may_differ_as_much_as_a_tape_measure_does(tmp_path, old, near, far, key):
    scenario, in_angles = made_for(tmp_path), made_for(tmp_path, text=ANGLES)
    hall(tmp_path, (old, near)).check_match(scenario, "beam")
    (site := hall(tmp_path, (old, far))).check_match(in_angles, "beam")
    with pytest.raises(InputError, match=f"surface.{key}: the surface hangs"):
        site.check_match(scenario, "beam")


def test_gaps_must_be_the_same(tmp_path):
    def panels(columns, rows, gap_mm):
        keys = f"panel_columns = {columns}\npanel_rows = {rows}\ngap_mm = {gap_mm}"
        return "rows = 8", f"rows = 8\n{keys}"

    plain, gapped = made_for(tmp_path), made_for(tmp_path, panels(4, 4, 5))
    for same in (panels(4, 4, 0), panels(8, 8, 5)):
        hall(tmp_path, same).check_match(plain, "beam")
    with pytest.raises(InputError, match="gap_mm: the site has 5, but 'beam' is for 0"):
        hall(tmp_path, panels(4, 4, 5)).check_match(plain, "beam")
    with pytest.raises(InputError, match="panel_rows: the site has 2, but 'beam' is for 4"):
        hall(tmp_path, panels(4, 2, 5)).check_match(gapped, "beam")


def test_only_a_source_that_is_near_gets_a_reassuring_note(tmp_path):
    scenario = made_for(tmp_path)
    same, near, far = (
        source_caution(hall(tmp_path, (ON_PLAN, f"position_m = {at}"), more=MOTORS), scenario)
        for at in ([16, 24, 2.5], [16, 24.5, 2.5], [5.8, 24, 2.5])
    )
    assert same is None and near.endswith("2.3° from the design's. The phases allow for it.")
    assert "80.0°" in far and "another place" in far and "allow for" not in far


@pytest.mark.parametrize(
    ("old", "new", "term", "total"),
    [
        ("power_dbm = 30", "power_dbm = 24", "power is 22 dBm", "6.0 dB less"),
        ("loss_db = 2", "loss_db = 5", "after 5 dB of cable loss, not 28", "3.0 dB less"),
        ("gain_db = 12", "gain_db = 15", "source's gain is 15 dB, not 12", "3.0 dB more"),
        (ON_PLAN, "position_m = [22, 30, 2.5]", "16.97 m away, not 8.485", "6.0 dB less"),
        ("rows = 8", "rows = 8\nelement_gain_db = 6", "element's gain is 6 dB", "2.9 dB more"),
    ],
)
def test_link_budgets_that_differ_are_told_apart(tmp_path, old, new, term, total):
    scenario = made_for(tmp_path)
    [caution] = link_cautions(hall(tmp_path, (old, new)), scenario)
    assert term in caution and total in caution


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (ROOM, "", "site's room,"),
        ('"brick"', '"glass"', "room (it has another)"),
        ("bandwidth_mhz = 40", "", "band of 40 MHz"),
        ('"circular"', '"slant"', "circular polarization"),
        ('polarization = "circular"', "", None),
        ("height_m = 3", "height_m = 3\nbounces = 1", None),
        ("bandwidth_mhz = 40", "bandwidth_mhz = 100", None),
    ],
)
def test_what_the_design_leaves_out_is_named(tmp_path, old, new, words):
    scenario = made_for(tmp_path, (old, new))
    found = link_cautions(hall(tmp_path), scenario)
    assert [words in caution for caution in found] == ([True] if words else [])


def test_apply_assemble_and_the_daemon_pass_the_warning_on(tmp_path, qsirs, design):
    site = hall(tmp_path, ("= 30", "= 20"), more='[daemon]\npresets = ["design"]\n')
    assert "10.0 dB less" in qsirs("apply", site.path, design).err
    assert "10.0 dB less" in qsirs("assemble", design, "--site", site.path).err
    assert "beam: The site's link budget" in "".join(read_config(site).warnings(0))
