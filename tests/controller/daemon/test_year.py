"""The short form of tests.benchmarks.year: the days around each clock change."""

import pytest

from tests.controller.daemon.bench import at
from tests.controller.daemon.year import EVENTS, SITE, Life


@pytest.mark.parametrize(
    ("start", "restart", "end"),
    [
        ("2027-03-26T12:00+01:00", "2027-03-28T03:10+02:00", "2027-03-31T12:00+02:00"),
        ("2027-10-29T12:00+02:00", "2027-10-31T02:10+01:00", "2027-11-03T12:00+01:00"),
    ],
)
def test_no_switch_is_missed_or_doubled_through_faults_and_a_clock_change(
    make_bench, start, restart, end
):
    bench = make_bench(**SITE)
    bench.clock.time = at(start)
    life = Life(bench.commission().start(), seed=0)
    life.rest((at(restart) - at(start)) / 3600)
    life.restart(down_h=0)
    life.live_until(at(end), event_every_h=5)
    due, missed, extra = life.audit()
    assert (len(due), missed, extra, life.wrong) == (11, [], [], [])
    assert set(life.events) == set(EVENTS) and {"rehome", "refresh"} <= set(bench.runs())
