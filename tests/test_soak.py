"""The short forms of the soaks in tests.benchmarks."""

import sys
from itertools import product

import pytest

from tests.benchmarks import soak_drivers
from tests.benchmarks.soak import FAULTS, soaking
from tests.drivers.panels.bench import needs_pty


@needs_pty
def test_no_fault_leaves_a_motor_off_target_but_a_slip_would_show(tmp_path):
    with soaking(tmp_path, seed=1) as soak:
        for in_move, fault in product((False, True), FAULTS):
            soak.round(fault, in_move)
        assert not any(counts["off target"] for counts in soak.counts.values())
        assert soak.counts["reset"]["recovered"] and soak.counts["kill"]["recovered"]
        soak.rig.panels["P1"].slip(7, 1)
        soak.round("echo", in_move=False)
        assert soak.counts["echo"]["off target"] == 1


@pytest.mark.parametrize("kind", soak_drivers.FAULTS)
def test_no_fault_of_another_kind_of_panel_leaves_a_motor_off_target(tmp_path, kind):
    with soak_drivers.soaking(kind, tmp_path, seed=1) as soak:
        for fault in soak_drivers.FAULTS[kind]:
            soak.round(fault)
        assert not any(counts["off target"] for counts in soak.counts.values())
        if kind == "grbl":  # It only counts its steps.
            assert soak.counts["alarm"]["recovered"]
            soak.panel.slip(7, 1)
            soak.round("none")
            assert soak.counts["none"]["off target"] == 1


@pytest.mark.skipif(sys.platform != "linux", reason="limits a process as only Linux can")
def test_no_motor_moves_after_a_confirmed_stop_but_one_that_did_would_show(tmp_path, monkeypatch):
    from tests.benchmarks import stops

    with stops.soaking(tmp_path, seed=1) as soak:
        soak.round("full", "http", "apply")
        soak.round("read-only", "command", "home")
        soak.round("read-only", "http", "kill")
        soak.round("vanished before", "python", "apply")
        soak.round("vanished after", "twin", "home")
        soak.round("sound", "http", "copy")
        assert soak.counts["all"]["moved after"] == 0
        monkeypatch.setattr(soak, "_stop", lambda *_: setattr(soak.rig.clock, "speed", 1000))
        monkeypatch.setattr(soak, "_follow", lambda _: [soak._aside(soak.client.apply, aside)])
        aside = soak.site.with_name("aside.toml")
        monkeypatch.setattr(soak, "_move", lambda _: None)
        soak.round("sound", "http", "wait")
        assert soak.counts["all"]["moved after"] == 1
