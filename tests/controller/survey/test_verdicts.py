"""What passes a survey, on walk tests from the simulator's own field."""

import numpy as np
import pytest

from controller import api
from controller.designs import assess_phases, load_scenario
from controller.files.table import format_table
from controller.simulated import simulate, write_site
from controller.site import load_site
from controller.station.operator import Operator
from controller.survey.request import Request
from controller.survey.statistics import Share, percent

SURFACE = {"position_m": [0, 0, 2], "heading_deg": 0}
SOURCE = {"position_m": [3, -6, 2.2], "power_dbm": 20, "gain_db": 14.5}
ROOM = {
    "floor": "metal",
    "ceiling": "metal",
    "height_m": 3,
    "bounces": 1,
    "walls": [
        {"path_m": [[4, -2.5], [16, -2.5]], "material": "metal"},
        {"path_m": [[2, 3], [16, 3]], "material": "concrete"},
    ],
}
SCENARIO = """site = "site.toml"
[[floor]]
name = "<i>bays"
polygon_m = [[9, -0.7], [13, -0.7], [13, 0.7], [9, 0.7]]
[[keep_out]]
name = "lab"
polygon_m = [[2, 1.8], [3, 1.8], [3, 2.6], [2, 2.6]]
"""
RNG = np.random.default_rng(0)
FLOOR = np.c_[np.linspace(9, 13, 30), RNG.uniform(-0.7, 0.7, 30), np.full(30, 1.5)]
LAB = np.array([[2.5, 2.2, 1.5]])


class Walks:
    """A surface that is set by hand, with true readings of it sound and broken."""

    def __init__(self, folder, room):
        tables = {"surface": SURFACE, "source": SOURCE, "room": room, "motors": None}
        probe = {"position_m": [11, 0, 1.5], "gain_db": 0, "cable_loss_db": 0}
        path = write_site(folder, shape=(12, 12), panel_shape=(6, 6), probe=probe, **tables)
        (folder / "scenario.toml").write_text(SCENARIO, encoding="utf-8")
        scenario = load_scenario(folder / "scenario.toml")
        legs = scenario.aperture.leg(scenario.source_point) * scenario.aperture.leg(scenario.centre)
        self.design = assess_phases(scenario, "spot", -np.angle(legs, deg=True) % 360)
        self.folder, self.site = folder, load_site(path)
        # Nobody stands exactly where the table says.
        walked = FLOOR + np.random.default_rng(1).normal(0, 0.15, FLOOR.shape)
        with simulate(path, element_error_deg=8) as rig:
            rig.set_by_hand(self.design.phases_deg)
            self.sound, self.lab = rig.received_dbm(walked), rig.received_dbm(LAB)
            rig.drift("P1", 180)
            rig.drift("P4", 180)
            self.broken = rig.received_dbm(walked)

    def table(self, dbm, places=FLOOR, name="walk.csv", **more):
        header, rows = ["x_m", "y_m", "z_m", "power_dbm", *more], np.c_[places, dbm, *more.values()]
        (self.folder / name).write_text(format_table(header, rows.tolist()), encoding="utf-8")
        return self.folder / name

    def judge(self, dbm, places=FLOOR, columns=None, gain_db=None, **options):
        """Without the report, which takes most of the time."""
        where = self.site, self.table(dbm, places, **columns or {}), self.folder / "out"
        request = Request(*where, True, self.design, gain_db, 3.0, **options)
        return request.without_station(Operator())


@pytest.fixture(scope="module")
def room(tmp_path_factory):
    return Walks(tmp_path_factory.mktemp("room"), ROOM)


@pytest.fixture(scope="module")
def yard(tmp_path_factory):
    return Walks(tmp_path_factory.mktemp("yard"), None)


@pytest.fixture(params=["room", "yard"])
def walks(request):
    return request.getfixturevalue(request.param)


def causes(survey):
    return " ".join(check.cause or "" for check in survey.checks)


def test_a_sound_surface_passes_and_a_broken_one_does_not(walks):
    assert walks.judge(walks.sound).outcome == "pass"
    assert walks.judge(walks.broken).outcome == "short"


def test_points_in_a_room_pass_though_they_fade(room):
    survey = room.judge(room.sound)
    assert survey.passed and min(survey.differences_db) < -3


@pytest.mark.parametrize(
    ("extra_db", "words"), [(9, "receiver's gain"), (36, "unit or the column"), (107, "dBµV")]
)
def test_readings_over_their_prediction_fail_with_a_cause(walks, extra_db, words):
    survey = walks.judge(walks.sound + extra_db)
    assert survey.outcome == "over" and words in causes(survey)


def test_another_cell_at_some_points_fails_and_serves_nobody(walks):
    survey = walks.judge(walks.sound + 36 * (np.arange(30) % 10 == 0), target_dbm=-150)
    assert survey.outcome == "over" and "another cell" in causes(survey)
    assert survey.services[0].after == Share(27, 30)


def test_a_dark_corner_of_a_room_fails_though_the_median_holds(room):
    survey = room.judge(room.sound - 30 * (np.arange(30) > 22))
    assert [check.outcome for check in survey.checks] == ["pass", "short"]


def test_few_points_prove_nothing_of_a_room(room):
    assert room.judge(room.sound[::6], FLOOR[::6]).outcome == "unproven"
    assert room.judge(room.sound[::6] + 36, FLOOR[::6]).outcome == "over"
    assert room.judge(np.repeat(room.sound[:1], 30), FLOOR[[0] * 30]).outcome == "unproven"


def test_the_target_is_judged_by_the_share_of_the_points(walks):
    levels_dbm = np.sort(walks.sound)
    for missing, outcome in ((1, "pass"), (3, "unproven"), (10, "short")):
        survey = walks.judge(walks.sound, target_dbm=levels_dbm[missing] - 1e-6)
        assert (survey.outcome, survey.services[0].after) == (outcome, Share(30 - missing, 30))
        assert sum(row.verdict == "weak" for row in survey.rows) == missing
    assert walks.judge(walks.sound, target_dbm=levels_dbm[10], share=0.6).passed


def test_one_frequency_cannot_fail_a_target_for_the_band_by_its_fades(room, monkeypatch):
    monkeypatch.setattr(room, "site", room.site.model_copy(update={"bandwidth_mhz": 40}))
    target_dbm = np.sort(room.sound)[10]
    assert "read the band" in room.judge(room.sound, target_dbm=target_dbm).summary()
    assert room.judge(room.sound, target_dbm=target_dbm + 20).outcome == "short"


def test_a_target_needs_enough_points_all_over_the_floor(yard):
    few = yard.judge(yard.sound[::3], FLOOR[::3], target_dbm=-150)
    assert few.outcome == "unproven" and "69% to 100%" in few.summary()
    huddled = np.c_[9 + np.arange(24) // 8 / 8, np.arange(24) % 8 / 8 - 0.5, np.full(24, 1.5)]
    predicted_dbm = [row.predicted_dbm for row in yard.judge(np.zeros(24), huddled).rows]
    assert "Spread them" in yard.judge(predicted_dbm, huddled, target_dbm=-150).summary()


def test_points_off_the_floor_or_on_another_storey_prove_nothing(yard):
    places = np.array([[14, 0, 1.5], [11, 0, 3.2]])
    predicted_dbm = [row.predicted_dbm for row in yard.judge([0, 0], places).rows]
    survey = yard.judge(predicted_dbm, places)
    assert survey.outcome == "unproven" and "No point lies on floor" in survey.summary()


def test_a_better_antenna_does_not_meet_the_target_for_the_receiver(yard):
    survey = yard.judge(yard.sound + 12, gain_db=12, target_dbm=yard.sound.max() + 1)
    assert survey.services[0].after == Share(0, 30) and "12.0 dB more" in survey.warnings[0]


def test_the_noise_floor_is_no_measurement(walks):
    silent = np.arange(30) % 3 == 0
    survey = walks.judge(walks.sound, columns={"below_floor": silent}, target_dbm=-150)
    assert survey.services[0].after == Share(20, 30) and len(survey.differences_db) == 20
    assert not walks.judge(walks.sound, columns={"below_floor": silent}).passed


def test_a_keep_out_must_stay_dark_unless_it_was_lit_before(yard):
    places, loud_dbm = np.vstack([FLOOR, LAB]), [*yard.sound, yard.sound.min() - 3]
    assert yard.judge([*yard.sound, *yard.lab], places).passed
    assert 'In keep-out "lab", 1 of 1' in yard.judge(loud_dbm, places).summary()
    assert yard.judge(loud_dbm, places, {"before_dbm": loud_dbm}).passed


def test_before_is_measured_if_given_and_otherwise_predicted(room, yard):
    target = {"target_dbm": room.sound.min()}
    earlier_dbm = room.sound.min() + np.where(np.arange(30) < 6, 1, -20)
    file = room.table(earlier_dbm[::2], FLOOR[::2], "before.csv")
    for survey, share in (
        (room.judge(room.sound, columns={"before_dbm": earlier_dbm}, **target), Share(6, 30)),
        (room.judge(room.sound, before=file, **target), Share(3, 15)),
    ):
        assert (survey.services[0].before, survey.services[0].predicted_before) == (share, None)
    assert room.judge(room.sound, **target).services[0].predicted_before < 0.1
    assert yard.judge(yard.sound, **target).services[0].predicted_before is None


def test_the_prediction_without_the_surface_is_the_simulators_direct_path(room):
    near_source_m = np.array([[5.0, -5, 1.5], [8, -4, 1.2]])
    with simulate(room.site.path) as rig:
        true_dbm = rig.received_dbm(near_source_m)
    basis = room.judge(room.sound).basis
    assert basis.bare_dbm(near_source_m, basis.antenna) == pytest.approx(true_dbm, abs=1)


def test_the_report_tells_a_customer_what_was_measured(room):
    options = {"design": room.design, "target_dbm": np.sort(room.sound)[1] - 1e-6}
    result = api.survey(room.site, room.table(room.sound), out=room.folder / "out", **options)
    [floor], page = result["floors"], (room.folder / "out/report.html").read_text(encoding="utf-8")
    assert result["verdict"] == "pass" and floor["after"]["share"] == 29 / 30
    for words in ("✓ Pass.", "97% <span>measured", "<span>predicted", "83% to 99.9%", "&lt;i&gt;"):
        assert words in page
    assert page.count("✗ Weak") == 1 and "<i>" not in page


def test_intervals_are_clopper_and_pearsons():
    assert Share(8, 10).interval == pytest.approx((0.4439, 0.9748), abs=1e-4)
    assert Share(0, 10).interval == pytest.approx((0, 1 - 0.025**0.1))
    assert [percent(x) for x in (0, 0.001, 0.9999, 1)] == ["0%", "under 1%", "99.9%", "100%"]
