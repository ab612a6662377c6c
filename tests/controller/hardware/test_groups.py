"""Motors that turn several elements."""

import numpy as np
import pytest

from controller import api
from controller.calibration.model import basis
from controller.errors import InputError
from controller.site import load_site
from tests import hardware
from tests.controller.station.bench import edit_site, scenario, worst_error_deg

WIDE = scenario(gap_db=0, source={"azimuth_deg": -6, "zenith_deg": 75, "gain_db": 14.5})
SOURCE = {"azimuth_deg": -6, "zenith_deg": 75}
STRIPES = [[0, 1, 2, 3, 3, 2, 1, 0], [4, 5, 6, 7, 4, 5, 6, 7]]
LISTED = [[8 * (row // 2) + motor for motor in STRIPES[row % 2]] for row in range(8)]


def geared_site(folder, keys, **tables):
    panel = hardware.panel("native", side=8) | keys
    return hardware.write(folder, panels=[panel], source=SOURCE, **tables)


@pytest.mark.parametrize(
    ("keys", "motors"),
    [
        ({"group_columns": 2, "group_rows": 2}, 16),
        ({"group_columns": 8}, 8),
        ({"group_columns": 8, "orientation_deg": 90}, 8),
        ({"motor_map": LISTED}, 32),
    ],
)
def test_the_surface_does_what_was_designed_on_its_groups(qsirs_rig, tmp_path, keys, motors):
    rig = qsirs_rig(geared_site(tmp_path, keys, meter={"noise_floor_dbm": -150}))
    design = api.design(WIDE, site=rig.site.path, report=False)
    applied = api.apply(rig.site.path, design, home=True)
    assert len(applied.move.targets["A"]) == motors
    assert worst_error_deg(rig, design) < 1
    predicted_dbm = api.predict(rig.site.path, design).power_dbm
    assert api.measure(rig.site.path).power_dbm == pytest.approx(predicted_dbm, abs=0.5)


def test_a_free_design_is_made_anew_for_the_groups_and_beats_its_average(qsirs_rig, tmp_path):
    rig = qsirs_rig(geared_site(tmp_path, {"group_columns": 4, "group_rows": 2}))
    free = api.design(WIDE, report=False)
    means = free.weights.reshape(2, 4, 4, 2).mean(axis=(1, 3))
    averaged_deg = np.angle(means, deg=True).repeat(4, axis=0).repeat(2, axis=1)
    applied = api.apply(rig.site.path, free, home=True)
    assert applied.reoptimized and any("grating lobe" in each for each in applied.warnings)
    reached = api.evaluate(WIDE, rig.phases_deg(), report=False).score
    assert applied.score.gain_db == pytest.approx(reached.gain_db, abs=0.1)
    assert reached.gain_db > api.evaluate(WIDE, averaged_deg, report=False).score.gain_db + 1


def test_each_element_of_a_group_keeps_its_own_zero(tmp_path):
    rows = [f"{column},{row},{20 * (column % 2)}" for column in range(8) for row in range(8)]
    (tmp_path / "trim.csv").write_text("\n".join(["column,row,zero_deg", *rows]), encoding="utf-8")
    site = geared_site(tmp_path, {"group_columns": 2}, element={"trim": "trim.csv"})
    phases_deg = api.design(WIDE, site=site, report=False).phases_deg
    assert abs((phases_deg[1::2] - phases_deg[::2] + 180) % 360 - 180) == pytest.approx(40, abs=0.5)


def test_grating_lobes_are_warned_of(tmp_path):
    def warnings(keys):
        return " ".join(api.design(WIDE, site=geared_site(tmp_path, keys), report=False).warnings)

    assert "grating lobe at" in warnings({"group_columns": 4, "group_rows": 4})
    assert "grating" not in warnings({})


def test_what_groups_cost_is_not_blamed_on_the_seed(tmp_path):
    site = geared_site(tmp_path, {"group_columns": 4, "group_rows": 4})
    design = api.design(
        scenario(gap_db=10, source=SOURCE | {"gain_db": 14.5}), site=site, report=False
    )
    assert "fewer elements to each motor" in design.advice[0]
    (loss,) = (each for each in design.warnings if "under the ceiling" in each)
    assert "fewer elements to each motor" in loss and "seed" not in loss


def test_a_stuck_motor_takes_its_whole_group(qsirs_rig, tmp_path):
    rig = qsirs_rig(geared_site(tmp_path, {"group_columns": 2, "group_rows": 2}))
    rig.stick("A", 5)
    (stuck,) = api.home(rig.site.path).stuck
    assert (stuck.motor, stuck.column, stuck.row) == (5, 2, 2)
    lost = np.isnan(api.apply(rig.site.path, np.zeros((8, 8))).phases_deg)
    assert (lost == rig.stuck()).all() and lost.sum() == 4


def test_other_groups_void_a_calibration(qsirs_rig):
    rig = qsirs_rig()
    edit_site(rig, 'id = "P1"', 'id = "P1"\ngroup_rows = 2')
    assert basis(load_site(rig.site.path)) != basis(rig.site)


@pytest.mark.parametrize(
    ("keys", "told"),
    [
        ({"group_columns": 3}, "group_columns"),
        ({"motor_map": [[0, 1]]}, "motor_map"),
        ({"motor_map": [[0] * 7 + [2]] * 8}, "motor 1"),
        ({"motor_map": LISTED, "group_rows": 2}, "motor_map"),
    ],
)
def test_groups_that_do_not_tile_the_panel_are_refused(tmp_path, keys, told):
    with pytest.raises(InputError, match=told):
        geared_site(tmp_path, keys)


def test_one_probe_does_not_settle_how_a_geared_panel_hangs(qsirs_rig, tmp_path):
    panels = [
        hardware.panel("native", name, 4 * n) | {"group_columns": 4} for n, name in enumerate("AB")
    ]
    level = {"zenith_deg": 90, "distance_m": 6}
    tables = {"source": level | {"azimuth_deg": -30}, "probe": level | {"azimuth_deg": 10}}
    site = hardware.write(
        tmp_path, shape=(8, 4), panels=panels, simulator={"turned": {"B": 90}}, **tables
    )
    qsirs_rig(site)
    found = api.commission(site, report=False)
    assert not found["passed"] and not any(each["corrected"] for each in found["findings"])
