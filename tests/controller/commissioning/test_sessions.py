"""Interruptions, prompts and the command's output."""

import base64
import io
import json
import math
import re
import shlex
import sys
import zlib

import numpy as np
import pytest

from controller import calibration
from controller.commissioning import Operator
from controller.commissioning.measuring.journal import Journal
from controller.errors import RunError
from controller.simulated import simulate, write_site
from drivers.errors import HardwareError
from tests.controller.commissioning.rigs import error_deg, run
from tests.controller.test_calibration import trimmed


def after(rig, readings, mishap):
    return Operator(progress=lambda *_: rig.readings == readings and mishap())


def test_a_run_resumes_where_it_broke_off(imperfect):
    rig, told = imperfect(), []
    with pytest.raises(HardwareError):
        run(rig, operator=after(rig, 41, lambda: rig.switch_meter("offline")))
    journal = rig.site.state_dir / "commissioning" / "unfinished.jsonl"
    journal.write_bytes(journal.read_bytes()[:-20])  # As a power cut would leave it.
    rig.switch_meter("online")
    rig.reset("P1")
    rig.weaken_probe(0.8)

    result = run(rig, operator=Operator(tell=told.append))
    assert "Resuming after 40 readings" in told[0] and told[1].startswith("20 readings ahead")
    assert (result.readings, rig.readings) == (60, 61)
    assert error_deg(rig, result.calibration) < 6
    assert not journal.exists()
    assert len(journal.with_stem("0001").read_text(encoding="utf-8").splitlines()) == 1 + 60


def test_a_journal_of_version_1_is_resumed(tmp_path):
    path, terms = tmp_path / "unfinished.jsonl", {"seed": 0}
    steps = base64.b64encode(zlib.compress(np.array([3, -4], "<i4").tobytes())).decode()
    line = {"stage": "probing", "position": 1, "sitting": 0, "steps": {"P1": steps}, "motor_s": 2}
    line |= {"power_dbm": -20.0, "gain": 9.0, "floor_gain": 0.1}
    path.write_text(f"{json.dumps(terms | {'version': 1})}\n{json.dumps(line)}\n", "utf-8")
    (sample,) = Journal(path, terms).recall()
    assert sample.steps["P1"].tolist() == [3, -4] and sample.heard[1].amplitude == 3


def test_a_transmitter_that_fails_midway_spoils_no_kept_reading(imperfect):
    rig = imperfect()
    with pytest.raises(RunError, match="no signal"):
        run(rig, operator=after(rig, 30, lambda: rig.switch_transmitter(False)))
    rig.switch_transmitter(True)
    result = run(rig)
    assert rig.readings == result.readings + 6
    assert result.verification.misfit_db < 0.3


@pytest.mark.parametrize("options", [{"restart": True}, {"seed": 5}])
def test_other_terms_start_afresh(imperfect, options):
    rig, told = imperfect(), []

    def interrupt():
        raise InterruptedError

    for readings, given in ((3, {}), (4, options)):
        with pytest.raises(InterruptedError):
            operator = Operator(told.append, after(rig, readings, interrupt).progress)
            run(rig, operator=operator, **given)
    assert told[1].startswith("Starting afresh") and told[2].startswith("60 readings ahead")
    assert (rig.site.state_dir / "commissioning" / "abandoned.jsonl").exists()


def test_one_spoiled_reading_does_not_bend_the_fit(imperfect):
    rig = imperfect()
    operator = Operator(progress=lambda *_: rig.weaken_probe(6 * (rig.readings in (20, 44))))
    assert error_deg(rig, run(rig, operator=operator).calibration) < 6


def test_a_meter_that_needs_silence_is_zeroed_with_the_transmitter_off(imperfect):
    rig, switched = imperfect(meter="nrp"), []

    async def switch(on):
        switched.append(on)
        rig.switch_transmitter(on)

    assert run(rig, operator=Operator(switch_transmitter=switch)).passed
    assert switched == [False, True]


def test_the_command_forecasts_prompts_and_reports(imperfect, qsirs, monkeypatch, tmp_path):
    rig = imperfect({"name": "<i>Hall</i>"}, backwards=["P2"])
    places = [(-4.6, 134.4, 17.4), (0, 125, 20)]

    class Walker(io.BytesIO):
        def readline(self):
            rig.move_probe(*places.pop(0))
            return b"\n"

    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(Walker()))
    done = qsirs(
        "commission", rig.site.path, "--probe=-4.6,134.4,17.4", "--report", tmp_path / "r.html"
    )
    assert re.findall(r"Put the probe at azimuth (.+?)°", done.err) == ["-4.6", "0"]
    assert done.out.startswith("PASS: calibration 1") and "panel P2 run backwards" in done.out
    ahead, minutes = map(
        int, re.search(r"(\d+) readings ahead: about (\d+) min", done.err).groups()
    )
    motor_s = max(panel.motor_s for panel in rig.panels.values())
    assert 60 * minutes / ahead == pytest.approx(motor_s / rig.readings, rel=0.5)
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "Pass." in page and "&lt;i&gt;Hall" in page and "<i>" not in page
    assert "<code>qsirs survey</code>" in page and "`" not in page
    assert page.count("data:image/png") == 3 and "://" not in page


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ([], "nobody answered"),
        (
            ["--move-command", f"{shlex.quote(sys.executable)} -c \"exit('at {{zenith_deg}}')\""],
            "at 129",
        ),
    ],
)
def test_a_probe_that_is_not_moved_ends_the_run(imperfect, qsirs, monkeypatch, options, words):
    rig = imperfect()
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO()))
    assert (
        words in qsirs("commission", rig.site.path, "--probe", "4,129,20", *options, status=1).err
    )
    assert rig.readings == 0 and not calibration.versions(rig.site)


def test_a_replaced_panel_is_measured_afresh_and_the_others_are_kept(tmp_path, qsirs):
    options = {"shape": (24, 16), "panel_shape": (8, 8)}
    site = write_site(tmp_path, **options, simulator={"imperfect": True, "speed": math.inf})
    with simulate(site) as rig:
        old = run(rig).calibration
    # The new one has another id, another phase and a trim, and hangs upside down.
    site.write_text(site.read_text("utf-8").replace('"P2"', '"Q7"'), "utf-8")
    trimmed(site, "Q7", 0, side=8, most_deg=1)
    with simulate(site, turned={"Q7": 180}) as rig:
        rig.drift("Q7", 140)
        done = qsirs("commission", site, "--replaced", "q7", "--json").json
        new = calibration.current(rig.site)
        assert error_deg(rig, new) < 9
    assert [(f["kind"], f["panels"]) for f in done["findings"]] == [("turned", ["Q7"])]
    kept = [was.tilt_deg == now.tilt_deg for was, now in zip(old.panels, new.panels, strict=True)]
    assert kept == [True, False, True, True, True, True]
