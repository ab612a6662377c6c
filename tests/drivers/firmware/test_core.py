"""The command core and its parser, line by line."""

import re
import zlib
from pathlib import Path

import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from drivers.firmware.frames import MAX_LINE, REPLY, REQUEST, Lines, decode, encode, seal
from simulators.panels import Mechanics
from tests.drivers.firmware.talk import Talk
from tests.drivers.panels.bench import TARGETS, simulated

WORDS = st.sampled_from(["identify", "status", "read", "home", "stage", "commit", "stop", "x"])
KEYS = st.sampled_from(["ticket", "from", "to", "by", "speed", "settle", "takeup", "span", "sum"])
VALUES = st.sampled_from(["", "-", "1_0", "+1", "1e3", "0x1", "9" * 40, "1,,2", "0,0,0,0,0,0,0"])


@pytest.fixture
def sim():
    return simulated()


@pytest.fixture
def talk(sim):
    talk = Talk(sim.handle)
    talk.home()
    return talk


def test_a_line_is_readable_and_ends_in_the_usual_crc_32():
    line = encode(REQUEST, 17, "read", {"from": 0})
    assert line == b">1 17 read from=0 *%08x\n" % zlib.crc32(b">1 17 read from=0")


def test_no_flipped_bit_and_no_lost_end_passes():
    line = encode(REQUEST, 5, "stage", {"to": "1,-20"})[:-1]
    for at in range(len(line)):
        assert decode(REQUEST, line[:at]) is None
        for bit in range(8):
            assert (
                decode(REQUEST, line[:at] + bytes([line[at] ^ 1 << bit]) + line[at + 1 :]) is None
            )


@given(st.lists(st.binary() | st.just(b">1 " * MAX_LINE) | st.just(b"\n")))
@example([b"x" * 100_000, b">" * 100_000])
def test_arbitrary_bytes_get_no_reply_and_do_not_hide_the_next_request(chunks):
    sim, lines = simulated(), Lines()
    for chunk in chunks:
        assert not any(sim.handle(line) for line in lines.feed(chunk))
        assert len(lines._rest) <= MAX_LINE
    (line,) = lines.feed(encode(REQUEST, 9, "status", {}))
    assert decode(REPLY, sim.handle(line)).sequence == 9


@given(st.binary(max_size=30) | st.text("10 =-,stau", max_size=30).map(str.encode))
def test_any_body_under_a_good_checksum_is_survived(body):
    sim = simulated()
    for start in (b">", b">1 1 ", b">1 1 stage "):
        reply = sim.handle(seal(start + body))
        assert not reply or decode(REPLY, reply)
    assert sim.steps_made == 0


@given(st.lists(st.tuples(WORDS, st.dictionaries(KEYS, VALUES | st.integers(-3, 700), max_size=2))))
def test_after_any_commands_the_table_tells_the_truth(commands):
    sim = simulated()
    talk = Talk(sim.handle)
    talk.home()
    for word, changes in commands:
        order = talk.stage(TARGETS, takeup=8) | {"span": 300, "from": 0, "to": 3}
        assert talk.ask(word, **order | changes).get("code") not in ("flash", "busy")
    for entry, true in zip(talk.table(), sim.true_steps(), strict=True):
        assert not entry.lstrip("-").isdigit() or 0 <= true - int(entry) <= 5.5


def test_an_overlong_line_is_ignored_even_with_a_good_checksum(sim):
    assert sim.handle(encode(REQUEST, 1, "status", {"pad": "x" * MAX_LINE})) == b""


@pytest.mark.parametrize("event", ["stop", "reset", "next move"])
def test_a_late_commit_moves_nothing(sim, talk, event):
    commit = talk.stage(TARGETS)
    assert "code" not in talk.ask("commit", **commit)
    assert not sim.moving
    {"stop": lambda: talk.ask("stop"), "reset": sim.reset, "next move": lambda: talk.move([1] * 6)}[
        event
    ]()
    talk.stage(TARGETS)
    steps = sim.steps_made
    assert talk.ask("commit", **commit)["code"] == ("boot" if event == "reset" else "stale")
    assert sim.steps_made == steps


def test_open_play_is_still_reported_after_a_reset(sim, talk):
    assert not sim.moving
    sim.clock.speed = 0
    talk.move([-100] * 6, takeup=8)
    sim.clock.advance(0.1)
    talk.ask("stop")
    sim.reset()
    assert talk.ask("status")["end"] == "stopped"


def test_a_commit_needs_every_target(talk):
    assert talk.move([1, 2, 3])["code"] == "staged"
    assert talk.move(["?"] * 6)["code"] == "staged"


def test_a_busy_panel_takes_no_other_job(sim, talk):
    assert not sim.moving
    sim.clock.speed = 0
    talk.move(TARGETS)
    assert talk.home()["code"] == talk.move(TARGETS)["code"] == "busy"


def test_nothing_moves_if_the_dirty_mark_cannot_be_written(sim, talk):
    assert not sim.moving
    sim.flash.broken = True
    assert talk.move(TARGETS)["code"] == "flash"
    assert sim.true_steps() == [0] * 6


def test_positions_that_could_not_be_saved_are_not_trusted_after_a_reset(sim, talk):
    talk.move(TARGETS)
    sim.flash.broken = True
    assert talk.ask("status")["end"] == "done"
    sim.reset()
    assert talk.ask("status")["state"] == "unhomed"


@pytest.mark.parametrize(
    "damage",
    [
        lambda record: record[:-20],
        lambda record: record.replace(b"[0", b"[7"),
        lambda record: seal(record[:-11].replace(b'"version": 1', b'"version": 2')),
        lambda record: seal(record[:-11].replace(b'"positions": [', b'"positions": [0, ')),
    ],
    ids=["torn", "changed", "newer", "another panel's"],
)
def test_a_doubtful_record_demands_homing(sim, talk, damage):
    assert not sim.moving
    sim.flash.record = damage(sim.flash.record)
    sim.reset()
    assert talk.ask("status")["state"] == "unhomed"


def test_the_manuals_conversation_is_what_the_core_says():
    page = (Path(__file__).parents[3] / "docs/reference/protocol.md").read_bytes()
    lines = re.findall(rb"^[<>]1 \d.*", page.partition(b"## A conversation")[2], re.MULTILINE)
    assert len(lines) > 20
    sim = simulated("P1", 3, Mechanics(2048))
    sim.stick(2)
    sim._core.boot, sim._core.uptime_s = "5e1f09ac", lambda: 0
    for request, reply in zip(lines[::2], lines[1::2], strict=True):
        if b" commit " in request:
            sim.clock.speed = 0
        assert sim.handle(request).strip() == reply.strip()
        sim.clock.advance(0.5 * (b" commit " in request))
