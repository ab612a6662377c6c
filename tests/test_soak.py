"""The short form of tests.benchmarks.soak."""

from itertools import product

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
