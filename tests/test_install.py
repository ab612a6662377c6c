"""Surroundings that an installation meets. Installing needs an index: see .ci/check_install.py."""

import subprocess
import sys
from pathlib import Path

import pytest

from controller.simulated import write_site
from tests.input.samples import SCENARIO, write

WITHOUT_UNIX = str(Path(__file__).with_name("no_unix"))

IMPORT_ALL = """
import importlib, pkgutil
for name in ("optimizer", "drivers", "simulators", "controller"):
    for module in pkgutil.walk_packages(importlib.import_module(name).__path__, name + "."):
        if not module.name.startswith("drivers.firmware."):
            importlib.import_module(module.name)
"""


def python(code):
    command = [sys.executable, "-P", "-c", code]
    return subprocess.run(command, capture_output=True, encoding="utf-8", check=False)


def test_the_demo_runs_beside_users_modules_with_our_names(qsirs_process, tmp_path, monkeypatch):
    for name in ("drivers", "optimizer", "simulators"):
        write(tmp_path / f"{name}.py", "raise RuntimeError('this is the wrong module')\n")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    scenario = write(tmp_path / "scenario.toml", SCENARIO)
    assert qsirs_process("demo", "--scenario", scenario, "--no-report", "--json").json["agrees"]


@pytest.fixture
def without_unix(monkeypatch):
    monkeypatch.setenv("PYTHONPATH", WITHOUT_UNIX)


@pytest.mark.parametrize("code", ["import fcntl", "import signal; signal.SIGHUP"])
def test_the_stand_in_for_windows_takes_effect(without_unix, code):
    assert "Windows has no" in python(f"exec({code!r}, dict(__name__='drivers.x'))").stderr


def test_every_module_imports_without_unix(without_unix):
    done = python(IMPORT_ALL)
    assert done.returncode == 0, done.stderr


def test_the_demo_runs_without_unix(without_unix, qsirs_process, tmp_path):
    scenario = write(tmp_path / "scenario.toml", SCENARIO)
    options = ("--scenario", scenario, "--link", "mixed", "--no-report", "--json")
    assert qsirs_process("demo", *options).json["agrees"]


def test_a_site_is_run_without_unix(without_unix, qsirs_process, qsirs_background, tmp_path):
    scenario = write(tmp_path / "scenario.toml", SCENARIO)
    site = write_site(tmp_path, shape=(4, 4))
    qsirs_background("sim", site).wait_for("ready")
    qsirs_process("apply", site, scenario, "--home")
    measured = qsirs_process("measure", site, "--json").json
    assert measured["measured_db"] == pytest.approx(measured["predicted_db"], abs=0.5)


def test_the_daemon_runs_without_unix(without_unix, qsirs, qsirs_rig, qsirs_background, tmp_path):
    scenario = write(tmp_path / "scenario.toml", SCENARIO)
    entry = {"name": "day", "cron": "0 6 * * *", "scenario": scenario}
    rig = qsirs_rig(shape=(4, 4), schedule=[entry])
    daemon = qsirs_background("daemon", rig.site.path).wait_for("ready")
    reading = qsirs("apply", rig.site.path, scenario, "--json").json["reading"]
    assert reading["measured_db"] == pytest.approx(reading["predicted_db"], abs=0.5)
    assert daemon.stop() == 0, daemon.output
    assert "Traceback" not in daemon.output


@pytest.mark.parametrize("name", ["controller", "drivers", "optimizer", "simulators"])
def test_import_qsirs_tells_of_a_users_module_with_our_name(name, tmp_path, monkeypatch):
    write(tmp_path / f"{name}.py", "")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    done = python("import qsirs; qsirs.simulate, qsirs.connect")
    assert done.returncode == 0 and f"{name}.py has the name" in done.stderr
    assert "ImportError" in python(f"import {name}, qsirs").stderr
