import itertools
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from controller.daemon.config.timetable import DAY_S, Entry, Timetable

BERLIN = ZoneInfo("Europe/Berlin")


def at(text):
    return datetime.fromisoformat(text).timestamp()


def timetable(zone=BERLIN, **crons):
    return Timetable([Entry(cron, zone, name) for name, cron in crons.items()])


def coming(table, after, count):
    return [(slot.start, slot.beam) for slot in itertools.islice(table.switches(after), count)]


@pytest.mark.parametrize(
    ("now", "beam"),
    [
        ("2027-01-05T05:59:59.999+01:00", "night"),
        ("2027-01-05T06:00:00+01:00", "day"),
        ("2027-01-05T06:00:00.001+01:00", "day"),
        ("2027-07-05T19:59:00+02:00", "day"),
        ("2027-07-05T18:00:00+00:00", "night"),
    ],
)
def test_the_latest_entry_is_in_force(now, beam):
    assert timetable(day="0 6 * * *", night="0 20 * * *").in_force(at(now)).beam == beam


@pytest.mark.parametrize(
    ("zone", "cron", "evening", "expected"),
    [
        ("Europe/Berlin", "30 2 * * *", "2027-03-27T22:00+01:00", "2027-03-28T03:00+02:00"),
        ("Europe/Berlin", "30 2 * * *", "2027-10-30T22:00+02:00", "2027-10-31T02:30+02:00"),
        ("America/New_York", "30 1 * * *", "2027-11-06T22:00-04:00", "2027-11-07T01:30-04:00"),
        ("Australia/Lord_Howe", "45 1 * * *", "2027-04-03T22:00+11:00", "2027-04-04T01:45+11:00"),
    ],
)
def test_a_night_on_which_the_clocks_change_has_one_switch(zone, cron, evening, expected):
    table = timetable(ZoneInfo(zone), early=cron, late="0 12 * * *")
    for now in range(int(at(evening)), int(at(evening)) + 9 * 3600, 300):
        passed = now >= at(expected)
        assert table.in_force(now).beam == ("early" if passed else "late")
        following = next(table.switches(now))
        assert following.beam == "late" if passed else following.start == at(expected)


def test_an_hourly_entry_follows_real_time_through_the_repeated_hour():
    table = timetable(a="0 * * * *", b="30 * * * *")
    start = at("2027-10-31T01:10+02:00")
    times = [time for time, _ in coming(table, start, 8)]
    assert times == [start + 1200 + 1800 * step for step in range(8)]
    assert [table.in_force(time + 60).start for time in times] == times


def test_entries_keep_their_own_zones():
    tokyo = Entry("0 9 * * *", ZoneInfo("Asia/Tokyo"), "tokyo")
    table = Timetable([tokyo, Entry("0 9 * * *", BERLIN, "berlin")])
    assert coming(table, at("2027-01-04T23:00Z"), 2) == [
        (at("2027-01-05T00:00Z"), "tokyo"),
        (at("2027-01-05T08:00Z"), "berlin"),
    ]


def test_the_later_entry_wins_a_tie_and_a_repeat_is_no_switch():
    table = Timetable(
        [
            Entry("0 6 * * *", BERLIN, "day"),
            Entry("0 20 * * *", BERLIN, "night"),
            Entry("0 6 * * sun", BERLIN, "night"),
        ]
    )
    saturday_night = at("2027-01-09T21:00+01:00")
    assert table.in_force(saturday_night + DAY_S / 2).beam == "night"
    assert coming(table, saturday_night, 1) == [(at("2027-01-11T06:00+01:00"), "day")]


def test_a_schedule_with_one_beam_or_none_has_no_switches():
    assert coming(timetable(always="* * * * *"), at("2027-01-05T00:00Z"), 1) == []
    assert coming(timetable(), 0.0, 1) == []
    assert timetable().in_force(0.0) is None
