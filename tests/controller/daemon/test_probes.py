"""What several probes tell that one cannot."""

import pytest
from prometheus_client.parser import text_string_to_metric_families

from controller.daemon.control import views
from controller.daemon.http.metrics import format_metrics
from controller.daemon.summary import describe
from tests.controller.daemon.bench import SCHEDULE, edit, true_beam

ODD = 'bay "2" <b>\\'
PLACES = {"a": (8, 125), ODD: (-2, 121), "c": (18, 122), "d": (2, 129), "e": (15, 129)}


@pytest.fixture
def make(make_bench):
    def make(probe=(), check_every_s=600, shaded=None, **tables):
        probes = [
            {"name": name, "azimuth_deg": azimuth, "zenith_deg": zenith, "distance_m": 20}
            | {"gain_db": 13, "meter": {"retries": 0}, **dict(probe)}
            for name, (azimuth, zenith) in PLACES.items()
        ]
        daemon = {"check_every_s": check_every_s}
        bench = make_bench(probes=probes, schedule=SCHEDULE[:1], daemon=daemon, **tables)
        if shaded:
            bench.rig.weaken_probe(8, shaded)
        return bench.start().advance(0.02)

    return make


def weaken_all(bench, loss_db):
    for name in PLACES:
        bench.rig.weaken_probe(loss_db, name)
    return bench


def samples(bench, name):
    families = text_string_to_metric_families(format_metrics(bench.status).decode())
    found = next(family for family in families if family.name == name)
    return {sample.labels.get("probe"): sample.value for sample in found.samples}


def test_one_shaded_probe_counts_only_when_that_lasts(make):
    bench = make()
    bench.rig.weaken_probe(12, "c")
    assert bench.advance(0.4).runs() == ["switch"]
    assert [probe["verdict"] for probe in bench.status["probes"]].count("short") == 1
    assert bench.advance(0.5).runs() == ["switch", "rehome", "alert"]
    assert 'weaker than usual at probe "c"' in bench.status["alerts"][0]["message"]
    assert bench.restart().advance(0.2).alerts == ["drift"]
    assert weaken_all(bench, 0).advance(0.4).alerts == []


def test_people_at_the_start_set_neither_a_level_nor_the_noise(make):
    bench = make(shaded="c")
    for loss_db in (0, 9, 0, 15, 0, 0, 0, 0, 0):
        weaken_all(bench, 0).rig.weaken_probe(loss_db, "a")
        bench.advance(1 / 6)
    assert bench.runs() == ["switch"]


def test_a_slip_that_the_first_probe_cannot_see_is_mended(make):
    bench = make()
    first_db = bench.rig.gain_db()
    bench.rig.slip("P1", 512)
    bench.rig.weaken_probe(bench.rig.gain_db() - first_db)
    assert true_beam(bench.rig) is None
    assert true_beam(bench.advance(0.18).rig) == "day" and bench.runs()[:2] == ["switch", "rehome"]


@pytest.mark.parametrize("loss_db", [8, -2])
def test_a_change_that_all_see_alike_is_the_links_and_hides_no_slip(make, loss_db):
    bench = weaken_all(make(), loss_db).advance(0.2)
    assert bench.runs() == ["switch", "alert"] and bench.alerts == ["link"]
    assert bench.restart().status["reading"]["verdict"] == "link"
    bench.rig.slip("P1", 512)
    assert true_beam(bench.advance(0.2).rig) == "day" and bench.alerts == ["link"]
    assert weaken_all(bench, 0).advance(0.2).runs()[2:] == ["rehome", "cleared"]
    assert bench.status["reading"]["verdict"] == "good"


def test_probes_that_drop_out_are_named_and_the_rest_close_the_loop(make):
    bench = make()
    bench.rig.switch_meter("offline", "a")
    bench.rig.weaken_probe(150, "d")
    status = bench.advance(0.4).status
    assert bench.runs() == ["switch", "alert"] and bench.alerts == ["probes"]
    assert "probes a, d." in status["alerts"][0]["message"]
    assert (status["loop"], status["reading"]["probe"]) == ("closed", ODD)
    assert "4 of 5 answer (good)" in describe(status)
    assert samples(bench, "qsirs_probe_answered") == {name: name != "a" for name in PLACES}
    gains_db = samples(bench, "qsirs_probe_measured_gain_db")
    assert "a" not in gains_db and gains_db[ODD] == pytest.approx(bench.rig.gain_db(ODD), abs=0.2)
    assert samples(bench, "qsirs_measured_gain_db") == {None: gains_db[ODD]}
    chart = views.history(bench.daemon.context, 3600)
    assert (chart["probe"], len(chart["gains"])) == (ODD, 15)

    for name in PLACES:
        bench.rig.switch_meter("offline", name)
    assert bench.advance(0.2).status["loop"] == "open"
    for name in PLACES:
        bench.rig.switch_meter("online", name)
    assert weaken_all(bench, 0).advance(0.2).alerts == []


def test_a_dead_transmitter_is_no_shortfall(make):
    bench = weaken_all(make(), 150).advance(0.4)
    assert bench.alerts == ["meter"] and "rehome" not in bench.runs()


@pytest.mark.parametrize("noise_db", [0.1, 1.5])
def test_modems_in_whole_decibels_move_nothing_until_a_panel_slips(make, noise_db):
    bench = make({"bandwidth_mhz": 20}, 300, simulator={"modem_noise_db": noise_db})
    for step in range(20):
        weaken_all(bench, step / 20).advance(0.1)
    assert bench.runs() == ["switch"]
    bench.rig.slip("P1", 512)
    bench.rig.slip("P4", 512)
    assert true_beam(bench.advance(0.2).rig) == "day" and bench.alerts == []


def test_an_edited_probe_starts_new_levels_and_moves_nothing(make):
    bench = make()
    edit(bench.path, "azimuth_deg = 18", "azimuth_deg = 12")
    bench.rig.move_probe(12, 122, 20, "c")
    bench.rig.weaken_probe(1, "c")
    bench.run(bench.daemon.reload())
    assert bench.advance(0.8).runs() == ["switch"]
