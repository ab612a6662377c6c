"""Neighbours in each other's places, on a full-sized surface and from one probe position."""

from types import SimpleNamespace

import pytest

from controller.simulated import write_site
from controller.site import load_site
from tests.benchmarks.exchanges import trial


@pytest.mark.parametrize(
    ("pair", "gain_spread_db", "outcomes"),
    [
        ((), 1.0, {"right"}),
        (("P2", "P6"), 0.0, {"right"}),
        (("P5", "P6"), 1.0, {"right", "doubt", "unsettled"}),
    ],
    ids=["unequal gains are no exchange", "the gains show it", "never a plain pass"],
)
def test_an_exchange_is_found_or_left_open(tmp_path, pair, gain_spread_db, outcomes):
    site = load_site(write_site(tmp_path, shape=(48, 48), panel_shape=(12, 12)))
    options = SimpleNamespace(gain_spread_db=gain_spread_db, positions=1)
    outcome, _, readings = trial(site, pair, 0, options)
    assert outcome in outcomes and readings <= 200
