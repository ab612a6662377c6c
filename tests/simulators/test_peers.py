"""The makers' own clients, against the simulated devices."""

import pytest
from RsInstrument import RsInstrument
from scservo_sdk import COMM_SUCCESS, GroupSyncRead, PortHandler, sms_sts

from controller import api
from tests import hardware
from tests.drivers.panels.bench import needs_pty


class PatientPort(PortHandler):
    def setPacketTimeout(self, _):
        self.setPacketTimeoutMillis(30_000)


@needs_pty
def test_feetechs_client_reads_what_we_set_and_sets_what_we_read(qsirs_rig, tmp_path):
    rig = qsirs_rig(hardware.site_of("feetech", tmp_path, hardware.ptys(tmp_path)))
    ours = api.apply(rig.site.path, [[90] * 4] * 4).move.targets["A"]
    port = PatientPort(rig.site.panel("A").link)
    servos = sms_sts(port)
    assert port.openPort()
    try:
        assert servos.ping(3) == (777, COMM_SUCCESS, 0)
        assert servos.ReadPos(4)[0] == pytest.approx(2048 + 2 * ours[3], abs=1)
        assert servos.WritePosEx(1, 2248, 1000, 0) == (COMM_SUCCESS, 0)
        assert servos.RegWritePosEx(2, 1848, 1000, 0) == (COMM_SUCCESS, 0)
        assert servos.ReadPos(2)[0] == pytest.approx(2048 + 2 * ours[1], abs=1)
        servos.RegAction()
        servos.SyncWritePosEx(3, 3048, 1000, 0)
        servos.groupSyncWrite.txPacket()
        together = GroupSyncRead(servos, 56, 2)
        for servo in (1, 2, 3):
            together.addParam(servo)
        assert together.txRxPacket() == COMM_SUCCESS
        counts = [together.getData(servo, 56, 2) for servo in (1, 2, 3)]
    finally:
        port.closePort()
    assert counts == pytest.approx([2248, 1848, 3048], abs=1)
    assert rig.positions()["A"][:3].tolist() == [100, -100, 500]


@pytest.mark.parametrize(
    ("instrument", "setup", "query", "as_dbm"),
    [
        (
            "fsv",
            ["FREQ:CENT 3.5e9", "CALC:MARK:STAT ON", "INIT", "CALC:MARK:MAX"],
            "CALC:MARK:Y?",
            True,
        ),
        ("nrp", ["SENS:FREQ 3.5e9", "SENS:AVER:TCON REP", "INIT:IMM"], "FETCH?", False),
    ],
)
def test_rsinstrument_opens_an_instrument_and_reads_it(qsirs_rig, instrument, setup, query, as_dbm):
    rig = qsirs_rig(simulator={"meter": instrument, "noise_floor_dbm": -150})
    with RsInstrument(rig.site.meter.resource, True, True, "SelectVisa=socketio") as meter:
        meter.visa_timeout = meter.opc_timeout = 60_000
        for command in ("INIT:CONT OFF", *setup):
            meter.write_str(command)
            meter.query_opc()
        level = meter.query_float(query)
    true_dbm = rig.probe_dbm()
    assert level == pytest.approx(true_dbm if as_dbm else 10 ** (true_dbm / 10 - 3), rel=0.03)
