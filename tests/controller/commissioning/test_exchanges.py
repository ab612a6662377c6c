"""Neighbours in each other's places, on a full-sized surface."""

import pytest

from controller.simulated import write_site
from controller.site import load_site
from tests.benchmarks.exchanges import probes, trial


@pytest.mark.parametrize(
    ("count", "positions", "pair", "outcomes", "verdicts"),
    [
        (1, 1, (), {"right"}, {"provisional"}),
        (1, 1, ("P5", "P6"), {"right", "doubt", "unsettled"}, {"provisional", "short"}),
        (1, 2, ("P10", "P14"), {"right"}, {"pass", "provisional"}),
        (6, 1, ("P2", "P6"), {"right"}, {"pass"}),
    ],
    ids=[
        "unequal gains are no exchange",
        "one probe never passes it",
        "a carried one names it",
        "six settle it",
    ],
)
def test_an_exchange_is_found_or_left_open(tmp_path, count, positions, pair, outcomes, verdicts):
    path = write_site(tmp_path, shape=(48, 48), panel_shape=(12, 12), probes=probes(count))
    outcome, result = trial(load_site(path), pair, 0, 1.0, positions)
    assert outcome in outcomes and result.verdict in verdicts
