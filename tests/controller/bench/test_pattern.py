"""Patterns, on Hamlib's rotctld, on the simulated turntable and by a command."""

import os
import shutil
import socket
import subprocess
import sys
import threading

import numpy as np
import pytest

from controller import api
from controller.bench.fitting.lobes import lobes
from controller.simulated.sites import free_port
from controller.state.latch import Latch
from tests.benchmarks.bench import PROBE
from tests.controller.daemon.live import eventually


def turntable(**keys):
    return {"rotctld": f"127.0.0.1:{free_port()}", "source": "riding", "settle_s": 0} | keys


def table(path):
    return np.genfromtxt(path, delimiter=",", names=True)


@pytest.fixture
def rotctld():
    """Debian's own, with its dummy rotator. Gives its port, and a way to ask where it stands."""
    if not shutil.which("rotctld") and os.environ.get("CI") != "true":
        pytest.skip("rotctld is not installed (libhamlib-utils)")
    port = free_port()

    def angle_deg():
        with socket.create_connection(("127.0.0.1", port), 10) as link, link.makefile() as lines:
            link.sendall(b"p\n")
            return float(lines.readline())

    def listens():
        with socket.socket() as link:
            return link.connect_ex(("127.0.0.1", port)) == 0

    with subprocess.Popen(["rotctld", "-m", "1", "-T", "127.0.0.1", "-t", str(port)]) as process:
        try:
            eventually(listens)
            yield port, angle_deg
        finally:
            process.terminate()


def test_a_pattern_on_the_real_rotctld(rotctld, bench, qsirs, tmp_path, no_figures):
    # Wide spacing gives a narrow beam, since the dummy turns only 6° a second.
    tables = {"surface": {"spacing_wavelengths": 2}, "turntable": turntable()}
    tables |= {"bench": {"azimuth_deg": [19, 31], "step_deg": 1.5}}
    rig, (port, angle_deg) = bench(4, {"turntable_error_deg": 1}, **tables), rotctld
    path, sensor = rig.site.path, rig.meter.instrument.sensor
    path.write_text(path.read_text().replace(tables["turntable"]["rotctld"], f"127.0.0.1:{port}"))
    field = sensor.s21
    sensor.s21 = lambda: (rig.turn_table(angle_deg()), field())[1]
    done = qsirs("characterize", path, "--only", "pattern", "--out", tmp_path / "out", "--json")
    pattern, rows = done.json["pattern"], table(tmp_path / "out/pattern.csv")
    assert rows["turntable_deg"] == pytest.approx(np.arange(-6, 6.1, 1.5), abs=0.01)
    assert pattern["pointing_error_deg"] == pytest.approx(-1, abs=0.2)
    assert pattern["measured"]["beamwidth_deg"] == pytest.approx(7.2, abs=0.5)
    assert pattern["measured"]["sidelobe_db"] is None and angle_deg() == 0


@pytest.mark.parametrize(("source", "direction"), [("riding", 1), ("fixed", -1)])
def test_the_pattern_follows_its_prediction(bench, tmp_path, no_figures, source, direction):
    keys = turntable(source=source, direction=direction, zero_deg=-170)
    tables = {"turntable": keys, "bench": {"azimuth_deg": [-20, 50], "step_deg": 3.5}}
    rig = bench(8, {"meter": "keysight"}, **tables)
    rig.turn_table(0)
    result = api.characterize(rig.site, only="pattern", steer_deg=10, out=tmp_path / "out")
    rows, pattern = table(tmp_path / "out/pattern.csv"), result["pattern"]
    strong = rows["predicted_db"] > rows["predicted_db"].max() - 20
    assert abs(rows["measured_db"] - rows["predicted_db"])[strong].max() < 0.6
    assert pattern["measured"] == pytest.approx(pattern["predicted"], abs=0.5)
    if source == "riding":
        assert pattern["measured"]["azimuth_deg"] == pytest.approx(10, abs=0.5)


def test_a_beam_that_points_elsewhere_is_a_finding(bench, no_figures):
    tables = {"turntable": turntable(), "bench": {"azimuth_deg": [-15, 55], "step_deg": 3.5}}
    result = api.characterize(bench(8, {"turntable_error_deg": 12}, **tables).site, only="pattern")
    assert result["verdict"] == "short" and "half its width" in result["findings"][0]["text"]


def test_a_whole_run_writes_its_report(bench, qsirs, tmp_path):
    tables = {"turntable": turntable(), "bench": {"step_deg": 8}, "name": "<b>lab</b> $1$"}
    path, out = (
        bench(4, {"zero_error_deg": 60, "stuck_percent": 6}, **tables).site.path,
        tmp_path / "o",
    )
    done = qsirs("characterize", path, "--out", out, "--json", status=3)
    assert "readings ahead: about" in done.err and "120° on the turntable" in done.err
    # The beam forms only with the trim that this run has found.
    assert [x["kind"] for x in done.json["findings"]] == ["jammed", "zero"]
    page = (out / "report.html").read_text("utf-8")
    assert page.count("data:image/png") == 3 and "&lt;b&gt;lab" in page
    for name in ("map", "curve", "pattern"):
        assert (out / f"{name}.pdf").read_bytes().startswith(b"%PDF")
    measured = api.load_site(path).trim
    shutil.rmtree(tmp_path / "trims")
    path.write_text(path.read_text("utf-8") + '\n[element]\ntrim = "o/trim.csv"\n', "utf-8")
    assert (api.load_site(path).trim.zero_deg == measured.zero_deg).all()


def test_a_command_turns_the_table(bench, qsirs, tmp_path, no_figures):
    script = "import sys; open('angle', 'w').write(sys.argv[1]); sys.exit(sys.argv[1] == '30')"
    keys = turntable(rotctld=None, command=[sys.executable, "-S", "-c", script, "{angle_deg}"])
    rig = bench(4, turntable=keys, bench={"azimuth_deg": [-5, 55], "step_deg": 10})
    path, sensor = rig.site.path, rig.meter.instrument.sensor
    (angle := tmp_path / "angle").write_text("0")
    field = sensor.s21
    sensor.s21 = lambda: (rig.turn_table(float(angle.read_text())), field())[1]
    assert "ended with status 1" in qsirs("characterize", path, "--only", "pattern", status=1).err
    path.write_text(path.read_text().replace("== '30'", "== ''"))
    done = qsirs("characterize", path, "--only", "pattern", "--json")
    assert "Resuming after 6 readings" in done.err
    assert done.json["pattern"]["measured"]["azimuth_deg"] == pytest.approx(
        PROBE["azimuth_deg"], abs=2
    )


def test_a_stop_halts_the_table(bench, qsirs, no_figures):
    rig = bench(4, turntable=turntable())
    sensor, shaft = rig.meter.instrument.sensor, rig.turntable
    shaft.jammed = True  # It stays on its way until the stop comes.

    def stop():
        eventually(lambda: shaft.target_deg != 0)
        Latch(rig.site.state_dir).set()

    (stopper := threading.Thread(target=stop)).start()
    said = qsirs("characterize", rig.site.path, "--only", "pattern", status=1).err
    stopper.join()
    shaft.jammed = False
    assert "--clear" in said and shaft.angle_deg == 0 and sensor.readings == 1


def test_a_table_that_fails_is_named(bench, qsirs):
    rig = bench(4, turntable=turntable(stall_s=0.2), bench={"azimuth_deg": [-80, 80]})
    path, text = rig.site.path, rig.site.path.read_text()
    path.write_text(text.replace(rig.site.turntable.rotctld, f"127.0.0.1:{free_port()}"))
    assert "no rotctld answers" in qsirs("characterize", path, status=1).err
    assert rig.panels["P1"].steps_made == 0
    path.write_text(text)
    rig.turntable.jammed = True
    assert "it stays at 0°" in qsirs("characterize", path, "--only", "pattern", status=1).err


def test_the_lobes_of_a_uniform_line():
    angles_deg = np.linspace(-20, 20, 401)
    gains_db = 20 * np.log10(abs(np.sinc(10 * np.radians(angles_deg - 2))) + 1e-9)
    found = lobes(angles_deg, gains_db, np.zeros(401, bool))
    assert found == pytest.approx((0, 2, np.degrees(0.0886), -13.26), abs=0.02)
    assert lobes(angles_deg, np.maximum(gains_db, -10), gains_db < -10)[3] is None
    assert lobes(angles_deg[220:], gains_db[220:], np.zeros(181, bool))[1:3] == (None, None)
