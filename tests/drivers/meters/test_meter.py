"""The driver against the simulated instruments, through pyvisa on a socket."""

import contextlib
import importlib.util
import os
import socket
import struct
import threading
import time

import pytest
import pyvisa
from pydantic import ValidationError

from drivers.errors import HardwareError
from drivers.meters.settings import MeterSettings
from drivers.meters.visa.meter import VisaMeter
from simulators.meter.scpi import ScpiError
from simulators.meter.sensor import Sensor, watts
from simulators.rig import INSTRUMENTS
from tests.drivers.meters.conftest import AROUND, FREQUENCY_HZ, meter_at

every_dialect = pytest.mark.parametrize("dialect", ["keysight", "nrp", "analyser"])


@every_dialect
def test_each_reading_is_fresh(bench, dialect):
    bench = bench(dialect)
    for bench.input_dbm in (-20, -35, 5):
        assert bench.meter.read().power_dbm == pytest.approx(bench.input_dbm, abs=0.01)
    assert bench.meter.dialect == dialect
    assert not bench.server.instrument.errors


@every_dialect
def test_floor_and_overload(bench, dialect):
    bench = bench(dialect)
    bench.input_dbm = -200
    bench.meter.zero()
    readings = [bench.meter.read() for _ in range(8)]
    floor_dbm = {"keysight": -60, "nrp": -70, "analyser": -90}[dialect]
    assert {(r.below_floor, r.power_dbm) for r in readings} == {(True, floor_dbm)}
    bench.input_dbm = 26
    with pytest.raises(HardwareError, match=r"overloaded.*attenuator"):
        bench.meter.read()


@every_dialect
def test_a_late_reply_is_never_taken_for_a_new_reading(bench, dialect, unanswered):
    bench = bench(dialect, retries=0)
    unanswered.append(("READ?", "FETCH?", "MARK:Y?"))
    bench.server.faults.append("late")
    with pytest.raises(HardwareError, match="no reply"):
        bench.meter.read()
    while bench.server.faults:
        time.sleep(0.005)
    bench.input_dbm = -33
    assert bench.meter.read().power_dbm == pytest.approx(-33, abs=0.01)


@pytest.mark.parametrize("fault", ["garbled", "nan", "dropped"])
def test_a_passing_fault_costs_one_more_trigger(bench, fault, unanswered):
    bench = bench("keysight")
    unanswered += ["READ?"] * (fault == "dropped")
    bench.server.faults.append(fault)
    assert bench.meter.read().power_dbm == pytest.approx(-20, abs=0.01)
    assert bench.server.instrument.sensor.readings == 2


def test_a_meter_reset_from_its_front_panel_is_set_up_again(bench, unanswered):
    bench = bench("keysight")
    unanswered.append("READ?")
    bench.meter.open()
    bench.server.instrument.reset()
    assert bench.meter.read().power_dbm == pytest.approx(-20, abs=0.01)


def test_a_meter_that_comes_back_is_used_again(bench):
    bench = bench("nrp")
    bench.meter.open()
    bench.server.link = "offline"
    with pytest.raises(HardwareError, match="cannot reach"):
        bench.meter.read()
    bench.server.link = "online"
    assert bench.meter.read().power_dbm == pytest.approx(-20, abs=0.01)


def test_a_measurement_that_never_ends_times_out(bench):
    bench = bench("nrp", timeout_s=0.05, retries=0)
    bench.server.instrument.measuring_s = 1000
    with pytest.raises(HardwareError, match="still measuring"):
        bench.meter.read()


def test_errors_from_before_are_not_ours(bench):
    bench = bench("keysight", retries=0)
    bench.server.instrument.report(ScpiError(-231, "Data questionable;Input Overload"))
    assert not bench.meter.read().below_floor


def test_zeroing_removes_the_offset_and_fails_under_a_signal(bench):
    bench = bench("nrp")
    with pytest.raises(HardwareError, match="zeroing failed"):
        bench.meter.zero()
    assert bench.server.instrument.sensor.offset_w > 1e-12
    bench.input_dbm = -200
    bench.meter.zero()
    assert abs(bench.server.instrument.sensor.offset_w) < 1e-20


def test_the_refused_command_is_named(bench):
    meter = meter_at(bench("keysight").port, dialect="nrp")
    with pytest.raises(HardwareError, match=r"refused SENS:FUNC .*-113 Undefined header"):
        meter.open()


def test_custom_commands_drive_a_meter_and_read_its_error_queue(bench):
    setup = ["INIT:CONT OFF", "FREQ {frequency_mhz}MHZ", "UNIT:POW W"]
    commands = {"setup": setup, "read": "READ?", "unit": "W", "errors": "SYST:ERR?"}
    bench = bench("keysight", commands=commands, averages=3)
    assert bench.meter.read().power_dbm == pytest.approx(-20, abs=0.01)
    assert bench.server.instrument.sensor.readings == 3
    bench.server.faults.append("overload")
    with pytest.raises(HardwareError, match="Input Overload"):
        bench.meter.read()


def test_a_refused_port_fails_on_opening():
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(HardwareError, match=r"cannot (reach|open) TCPIP.*cable"):
            meter_at(deaf.getsockname()[1]).open()


def test_the_network_is_never_searched(bench, monkeypatch):
    library = type(pyvisa.ResourceManager("@py").visalib)
    monkeypatch.setattr(library, "list_resources", lambda *_: pytest.fail("that broadcasts"))
    bench("keysight").meter.read()


def test_pyvisa_keeps_nothing_of_a_closed_connection(bench):
    meter = bench("keysight").meter
    meter.read()
    resource = meter._link[0]._resource
    library, handle = resource.visalib, resource.session
    tables = [table for table in vars(library).values() if isinstance(table, dict)]
    assert any(handle in table for table in tables)
    meter.close()
    assert not any(handle in table for table in tables)


@pytest.mark.skipif(bool(importlib.util.find_spec("usb")), reason="pyusb is installed")
def test_a_usb_sensor_without_pyusb_asks_for_the_extra():
    with pytest.raises(HardwareError, match=r"qsirs\[usb\]"):
        meter_at(0, resource="USB0::0x0001::0x0001::NONE::INSTR").open()


def test_a_hislip_instrument_that_prefers_overlap_leaves_standard_output_alone(capsys):
    def greet():
        with server.accept()[0] as client:
            client.recv(4096)
            server.close()
            client.sendall(struct.pack("!2sBBIQ", b"HS", 1, 1, 0, 0))  # With the overlap bit.

    with socket.create_server(("127.0.0.1", 0)) as server:
        resource = f"TCPIP::127.0.0.1::hislip0,{server.getsockname()[1]}::INSTR"
        threading.Thread(target=greet, daemon=True).start()
        with pytest.raises(HardwareError, match="cannot open"):
            meter_at(0, resource=resource, retries=0).open()
    printed = capsys.readouterr()
    assert not printed.out and "prefer overlap" in printed.err


def test_a_resource_that_is_no_visa_name_gets_an_example():
    with pytest.raises(HardwareError, match="A resource looks like"):
        VisaMeter(MeterSettings(resource="my meter"), AROUND).open()


@pytest.mark.parametrize(
    ("settings", "problem"),
    [
        ({"commands": {"read": "READ?\n*RST"}}, "not one line"),
        ({"commands": {"read": "READ?", "setup": ["FREQ {hz}"]}}, "not a placeholder"),
        ({"commands": {"read": "READ?", "trigger": ["*OPC?"]}}, "asks for a reply"),
        ({"commands": {"read": "READ?"}, "dialect": "nrp"}, "both dialect"),
        ({"noise_floor_dbm": 0, "max_dbm": -10}, "not below"),
    ],
)
def test_bad_settings_are_refused(settings, problem):
    with pytest.raises(ValidationError, match=problem):
        MeterSettings(resource="GPIB::13", **settings)


@pytest.mark.skipif(not hasattr(os, "openpty"), reason="needs a pty")
def test_a_late_reply_on_a_serial_line_is_discarded(unanswered):
    instrument, levels_dbm = INSTRUMENTS["nrp"], [-20, -33]
    meter = instrument(Sensor(lambda: watts(levels_dbm.pop(0)), -120), FREQUENCY_HZ)
    ours, theirs = os.openpty()
    unanswered.append("FETCH?")

    def answer():
        held = ""
        # Reading fails once the last user has closed the other end.
        with contextlib.suppress(OSError), os.fdopen(ours, "r+b", buffering=0) as line:
            for command in line:
                reply = meter.run(command.decode())
                if command == b"FETCH?\n" and levels_dbm:
                    held = f"{reply}\n"
                elif reply:
                    line.write(f"{held}{reply}\n".encode())
                    held = ""

    thread = threading.Thread(target=answer, daemon=True)
    thread.start()
    settings = MeterSettings(resource=f"ASRL{os.ttyname(theirs)}::INSTR", baud=19200)
    try:
        with VisaMeter(settings, AROUND) as driver:
            assert driver.read().power_dbm == pytest.approx(-33)
    finally:
        os.close(theirs)
    thread.join()


def test_the_timeouts_of_the_site_file_reach_visa(bench, monkeypatch):
    monkeypatch.undo()
    meter = bench("keysight", timeout_s=70, zero_timeout_s=90).meter
    meter.read()
    session = meter._link[0]
    assert session._resource.timeout == 70_000
    meter._known().zero(session)
    assert session._resource.timeout == 90_000


def test_zeroing_may_also_block_the_write(bench, monkeypatch):
    meter, timeouts_ms = bench("keysight", zero_timeout_s=90).meter, {}
    meter.open()
    resource = meter._link[0]._resource
    write = resource.write
    monkeypatch.setattr(
        resource, "write", lambda c: (timeouts_ms.update({c: resource.timeout}), write(c))
    )
    meter.zero()
    assert [ms for command, ms in timeouts_ms.items() if "ZERO" in command] == [90_000]
