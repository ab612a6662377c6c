"""Whatever bytes a device sends, its parser gives sound values or none."""

import contextlib
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.meters.modem import Cell, quectel_cells, simcom_cells
from drivers.meters.replies import ReplyError, leads, read_number
from drivers.panels import opensourceris
from drivers.panels.feetech.bus import Reply, signed, take_replies
from drivers.panels.grbl import replies
from drivers.panels.port import TextLines


def mixed(*words):
    """Arbitrary bytes among pieces of the real thing, so that they get past the first check."""
    pieces = st.sampled_from([word.encode() for word in words]) | st.binary(max_size=6)
    return st.lists(pieces, max_size=40).map(b"".join)


@given(mixed("<Idle|MPos:", "<Hold:1|WPos:", "-1.5", ",", "|WCO:", ">", "\r\n", "$100=", "[G54:"))
def test_grbl(data):
    lines = TextLines().feed(data + b"\n")
    assert all(line.isprintable() for line in lines)
    reports = filter(None, map(replies.parse_report, lines))
    numbers = [at for report in reports for at in report.position]
    numbers += [*replies.parse_settings(lines).values(), *(replies.parse_work_zero(lines) or ())]
    assert all(map(math.isfinite, [*numbers, replies.parse_spindle_speed(lines) or 0]))


def test_grbl_as_its_manual_prints_it():
    held = replies.parse_report("<Hold:1|WPos:-2.500,0.000,11.000|FS:500,0|WCO:0.000,1.551,5.664>")
    assert (held.moving, held.in_work_frame, held.position) == (True, True, (-2.5, 0, 11))
    assert held.work_offset == (0, 1.551, 5.664)
    assert replies.parse_report("<Idle|MPos:0.000,0.0") is None


@given(st.binary(max_size=300), st.integers(1, 20))
def test_a_servos_reply_is_found_after_any_noise_in_any_pieces(noise, size):
    reply = bytes.fromhex("ff ff 01 04 00 18 05 dd")
    stream, buffer, found = noise + bytes(260) + reply, bytearray(), []
    for start in range(0, len(stream), size):
        buffer += stream[start : start + size]
        found += take_replies(buffer)
        assert len(buffer) <= 260 + size
    assert found[-1] == Reply(1, 0, b"\x18\x05")
    assert (signed(found[-1].data), signed(b"\x18\x85")) == (1304, -1304)


@given(st.integers(0, 7), st.integers(1, 255))
def test_a_damaged_servo_reply_is_none(place, flip):
    reply = bytearray.fromhex("ff ff 01 04 00 18 05 dd")
    reply[place] ^= flip
    assert Reply(1, 0, b"\x18\x05") not in (found := take_replies(reply))
    assert not any(len(each.data) == 2 for each in found)


@given(st.lists(st.integers(0, 1), min_size=256, max_size=256).map(tuple))
def test_a_pattern_begins_at_the_top_left(states):
    digits = opensourceris.format_pattern(states)
    assert opensourceris.parse_pattern(digits) == states
    assert (int(digits, 16) >> 255, int(digits, 16) & 1) == (states[240], states[15])


@given(mixed('+QENG: "servingcell",', "+QENG:", "+CPSI: ", "LTE", "NR5G_SA", ",-90" * 6, ",", "\n"))
def test_modems(data):
    text = data.decode(errors="replace")
    assert all(-156 <= cell.rsrp_dbm <= -20 for cell in quectel_cells(text) + simcom_cells(text))


def test_a_modems_line_that_is_cut_short_or_has_no_level_gives_none():
    line = '+QENG: "servingcell","NOCONN","LTE","FDD",262,01,1D5C801,302,1300,3,5,5,34BA,-104,-9'
    assert quectel_cells(line) == [Cell(302, 1300, -104)]
    assert quectel_cells(line[:-4]) == quectel_cells(line.replace("-104", "-32768")) == []


@pytest.mark.parametrize(
    "line", ["NR5G_NSA,17,NR5G_BAND78,633984,-910,-110,70", "NR5G,17,633984,-11,-91,7.0"]
)
def test_a_simcom_names_its_5g_cell_in_either_form(line):
    assert simcom_cells(f"+CPSI: {line}") == [Cell(17, 633_984, -91)]


@given(
    mixed("-37.4", "1e999", ",", " ", "dBm", "{", '"a":', "}", "[", "nan"),
    st.sampled_from([None, 1, 2, "a", "a.0"]),
)
def test_a_level(data, field):
    text = data.decode(errors="replace")
    assert not leads(text) or text.strip()
    with contextlib.suppress(ReplyError):
        assert math.isfinite(read_number(text, "dBm", field))


def test_decibels_are_not_taken_for_negative_watts():
    with pytest.raises(ReplyError, match="no power in W"):
        read_number("-37.4", "W")
