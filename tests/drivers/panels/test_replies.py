"""The controller's parser, against whatever a panel might send."""

import asyncio
import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.errors import HardwareError
from drivers.firmware.frames import MAX_LINE, REPLY, REQUEST, Frame, decode, encode, seal
from drivers.panels import Connector
from drivers.panels.native.exchange import Exchange
from drivers.panels.native.replies import Reply
from tests.drivers.panels.bench import PATIENT, TARGETS, bench, run

SOUND = {"boot": "1", "ticket": "1", "id": "A", "firmware": "x", "motors": "2", "movers": "1"}
SOUND |= {"speed": "9", "state": "idle", "up": "0", "job": "0", "end": "none", "sum": "0"}
SOUND |= {"staged": "0", "left": "0", "from": "0", "at": "1,?"}
VALUES = st.sampled_from(["", "-1", "moving", "9" * 30, "1,,2", "1,2,3", "+1"]) | st.text("0a-,?")
JUNK = st.lists(st.binary(max_size=40) | st.sampled_from([b"<", b"\n", b"<1 " * MAX_LINE]))


class NoisyLink:
    """Delivers junk, then a true reply cut in two."""

    def transit_s(self, size):
        return 0.0

    def __init__(self, junk, cut):
        self.junk, self.cut = junk, cut

    def listen(self, receive):
        self.receive = receive

    async def send(self, line):
        sequence = decode(REQUEST, line).sequence
        late, reply = (
            encode(REPLY, n, "ok", {"n": n - sequence}) for n in (sequence - 1, sequence)
        )
        for data in (*self.junk, line, late, reply[: self.cut], reply[self.cut :], reply):
            self.receive(data)


@given(JUNK, st.integers(0, 30))
def test_its_own_reply_is_found_among_junk_echoes_and_late_replies(junk, cut):
    exchange = Exchange("panel", NoisyLink(junk, cut), PATIENT)
    assert asyncio.run(exchange.ask("status", {})).fields == {"n": "0"}


@given(st.dictionaries(st.sampled_from(sorted(SOUND)), VALUES, max_size=3))
def test_senseless_fields_are_hardware_errors_and_never_values(changes):
    frame = Frame(1, 1, "ok", SOUND | changes)
    with contextlib.suppress(HardwareError):
        assert Reply("panel", frame).identity().motors > 0
    with contextlib.suppress(HardwareError):
        assert Reply("panel", frame).report().left_s >= 0
    with contextlib.suppress(HardwareError):
        entries = Reply("panel", frame).entries(0, 2)
        assert len([entry == "?" or int(entry) for entry in entries]) in (1, 2)


@run
async def test_another_protocol_version_is_named():
    async with bench(homed=False) as rig:
        rig.sim.handle = lambda line: seal(b"<2 %d error" % decode(REQUEST, line).sequence)
        with pytest.raises(HardwareError, match="protocol version 2"):
            await rig.panel.identify()


@run
async def test_a_panel_that_claims_success_in_the_wrong_place_is_not_believed():
    async with bench() as rig:
        await rig.start(TARGETS)
        assert not rig.sim.moving
        rig.sim._core.mover.positions[0] += 1
        with pytest.raises(HardwareError, match="motors are elsewhere"):
            await rig.panel.wait()


@pytest.mark.parametrize("panel_id", ["", "a b", "a/#", "a\n", "é"])
def test_an_id_that_would_change_a_line_or_a_topic_is_refused(panel_id):
    with pytest.raises(ValueError, match="not a panel id"):
        Connector().panel(panel_id, "mqtt")
