"""The simulated meters punish the shortcuts that real ones punish."""

import time
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simulators.meter.sensor import Sensor, watts
from simulators.rig import INSTRUMENTS


def switch_on(dialect, *setup):
    signal = SimpleNamespace(dbm=-20.0)
    meter = INSTRUMENTS[dialect](Sensor(lambda: watts(signal.dbm), -120), 3.5e9)
    for line in setup:
        meter.run(line)
    assert not meter.errors
    return meter, signal


def error(meter):
    return int(meter.run("SYST:ERR?").split(",")[0])


@pytest.mark.parametrize("header", ["FREQ", "sense:frequency", ":SENS1:Freq:CW"])
def test_headers_are_long_or_short_in_any_case(header):
    meter, _ = switch_on("keysight", f"{header} 2.4GHZ")
    assert meter.run("FREQ?") == "2400000000"


@pytest.mark.parametrize(
    ("line", "code"),
    [
        ("FREQU 1e9", -113),
        ("FREQ", -109),
        ("FREQ fast", -104),
        ("SENS:AVER:COUN 5000", -222),
        ("UNIT:POW VOLT", -224),
        ("INIT:CONT OFF;UNIT:POW W", -113),
        ("READ?", -213),
        ("INIT:CONT OFF;:FETC?", -230),
        ("INIT:CONT OFF;:TRIG:SOUR BUS;:READ?", -214),
        ("CAL:ZERO:AUTO ONCE", -231),
    ],
)
def test_a_mistake_is_queued_and_gets_no_reply(line, code):
    meter, _ = switch_on("keysight")
    assert meter.run(line) is None
    assert [error(meter), error(meter)] == [code, 0]


def test_the_error_queue_overflows():
    meter, _ = switch_on("nrp")
    for _ in range(40):
        meter.run("NONSENSE")
    assert [error(meter) for _ in range(31)] == [-113] * 29 + [-350, 0]


def test_fetch_repeats_the_old_reading_and_the_wrong_frequency_misreads():
    meter, signal = switch_on("keysight", "INIT:CONT OFF", "INIT")
    signal.dbm = -40
    assert float(meter.run("FETC?")) == pytest.approx(-21.2, abs=0.1)
    assert float(meter.run("FREQ 3.5e9;:READ?")) == pytest.approx(-40)


def test_an_nrp_gives_stale_watts_while_it_measures(monkeypatch):
    monkeypatch.setattr(time, "monotonic", lambda: 0.0)
    meter, signal = switch_on("nrp", "INIT:CONT OFF", "FREQ 3.5e9", "INIT;*WAI")
    signal.dbm = -30
    assert meter.run("STAT:OPER:MEAS:NTR 2;PTR 0;EVEN?") == "2"
    assert meter.run("INIT;:STAT:OPER:MEAS?") == "0"
    assert float(meter.run("FETCH?")) == pytest.approx(1e-5)
    # Its filter moves by default, so half of the next result is old too.
    assert float(meter.run("*WAI;FETCH?")) == pytest.approx(5.5e-6)


def test_a_marker_keeps_the_last_sweep():
    setup = ("INIT:CONT 0", "FREQ:CENT 3.5e9", "INIT;*WAI", "CALC:MARK:MAX")
    meter, signal = switch_on("analyser", *setup)
    signal.dbm = -30
    assert float(meter.run("CALC:MARK:Y?")) == pytest.approx(-20)
    assert float(meter.run("INIT;:CALC:MARK:Y?")) == pytest.approx(-20)
    assert float(meter.run("INIT;*WAI;:CALC:MARK:Y?")) == pytest.approx(-30)
    assert float(meter.run("FREQ:CENT 1e9;:INIT;*WAI;:CALC:MARK:MAX;Y?")) < -100


def test_noise_has_its_size_and_drift_is_slow():
    def errors_db(**options):
        sensor = Sensor(lambda: 1.0, -120, seed=3, **options)
        return 10 * np.log10([sensor.sample_w() for _ in range(1500)])

    assert errors_db(noise_db=0.1).std() == pytest.approx(0.1, rel=0.1)
    drift_db = errors_db(drift_db=0.1)
    assert 0.08 < np.abs(drift_db).max() <= 0.1
    assert np.abs(np.diff(drift_db)).max() < 0.002


WORDS = ["INIT", "FREQ", "CALC:MARK", "SENS:AVER:COUN", "READ", ":", ";", "?", " ", "1e999", "0"]


@pytest.mark.parametrize("dialect", INSTRUMENTS)
@given(parts=st.lists(st.sampled_from(WORDS) | st.text(max_size=3)))
def test_any_line_leaves_it_answering(dialect, parts):
    meter, _ = switch_on(dialect)
    meter.run("".join(parts))
    assert meter.run("*IDN?") == meter.identity
