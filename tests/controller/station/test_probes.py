"""A site with only [[probes]], through the commands that read them."""

import csv
import threading

import numpy as np
import pytest

from controller import api
from controller.simulated import write_site
from drivers.meters import Reading

NAMES = ["north", "=1+1", "Süd <b>"]
PROBES = [
    {"name": name, "azimuth_deg": 4 * n, "zenith_deg": 125, "distance_m": 20 - n, "gain_db": 12}
    | {"meter": {"retries": 0}}
    for n, name in enumerate(NAMES)
]


@pytest.fixture
def rig(qsirs_rig):
    rig = qsirs_rig(probes=[*PROBES[:2], PROBES[2] | {"bandwidth_mhz": 1500}])
    paths = rig.site.channel.toward(rig.site.probes[1].point)
    api.apply(rig.site, -np.angle(paths, deg=True), home=True)
    return rig


def test_each_probe_is_read_predicted_and_recorded(rig, qsirs, tmp_path):
    read = qsirs("measure", rig.site.path, "--json").json
    assert (read["probe"], read["power_dbm"]) == ("north", read["probes"][0]["power_dbm"])
    for name, probe in zip(NAMES, read["probes"], strict=True):
        assert (probe["name"], probe["problem"]) == (name, None)
        assert probe["power_dbm"] == pytest.approx(rig.probe_dbm(name), abs=0.2)
        assert probe["predicted_db"] == pytest.approx(rig.gain_db(name), abs=0.1)
    qsirs("history", rig.site.path, "--gains", "--csv", out := tmp_path / "gains.csv")
    rows = csv.DictReader(out.read_text("utf-8").splitlines())
    assert {row["probe"] for row in rows} == {"north", "'=1+1", "Süd <b>"}
    last = [probe["last_reading"]["power_dbm"] for probe in api.status(rig.site)["probes"]]
    assert last == [probe["power_dbm"] for probe in read["probes"]]
    weights_deg = -np.angle(rig.site.channel.toward(rig.site.probes[1].point), deg=True)
    assert api.predict(rig.site, weights_deg).power_dbm == pytest.approx(last[0], abs=0.2)


def test_only_the_loss_of_every_probe_fails_a_measurement(rig, qsirs):
    rig.switch_meter("offline", "north")
    done = qsirs("measure", rig.site.path, "--json")
    assert done.json["probe"] == "=1+1" and done.json["probes"][0]["power_dbm"] is None
    assert "Left out the meter of probe north" in done.err
    checks = qsirs("check", rig.site.path, "--zero", "--json", status=1).json["checks"]
    failed = [each["subject"] for each in checks if not each["passed"]]
    assert "meter of probe north" in failed
    rig.weaken_probe(12, "Süd <b>")
    assert "prediction at Süd <b>." in qsirs("measure", rig.site.path, status=3).err
    for name in NAMES:
        rig.switch_meter("offline", name)
    assert "no probe answered" in qsirs("measure", rig.site.path, status=1).err


def test_forty_meters_are_read_at_the_same_moment(tmp_path, monkeypatch):
    together = threading.Barrier(40, timeout=60)

    class Radio:
        def read(self):
            together.wait()
            return Reading(1e-6, -90)

        def close(self):
            pass

    monkeypatch.setattr("controller.station.station.make_receiver", lambda *_: Radio())
    probes = [PROBES[0] | {"name": number} for number in range(40)]
    assert len(api.measure(write_site(tmp_path, probes=probes, motors=None)).probes) == 40


FIRST = "TCPIP::127.0.0.1::5025::SOCKET"


@pytest.mark.parametrize(
    ("change", "place", "problem"),
    [
        ({"name": " NORTH"}, "probes.name", "entry 1 is called"),
        ({"name": "Probe"}, "probes.name", r"\[probe\] is called"),
        ({"name": " "}, "probes.name", "no name for a probe"),
        ({"name": "a\nb"}, "probes.name", "no name for a probe"),
        ({"bandwidth_mhz": 2000}, "probes.bandwidth_mhz", "over 50% of the frequency"),
        (
            {"meter": {"resource": "tcpip0::localhost::5025::socket"}},
            "probes.meter.resource",
            "same",
        ),
    ],
)
def test_a_second_probe_that_clashes_is_refused_at_its_line(tmp_path, change, place, problem):
    probes = [PROBES[0] | {"meter": {"resource": FIRST}}, PROBES[1] | change]
    with pytest.raises(api.InputError, match=problem) as refused:
        write_site(tmp_path, probes=probes, probe={"gain_db": 3})
    assert refused.value.place.startswith("line") and f"{place} (entry 2)" in refused.value.place
