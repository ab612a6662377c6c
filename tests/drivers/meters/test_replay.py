"""Exact command and reply pairs, so that the driver is not only checked against our simulator."""

import pytest

from drivers.errors import HardwareError
from drivers.meters.settings import MeterSettings
from drivers.meters.visa.families import choose
from tests.drivers.meters.conftest import AROUND, HANG_UP

CLEAN = ("SYST:ERR?", '+0,"No error"')


def opening(identity, *setup):
    return [("*IDN?", identity), CLEAN, *((command, None) for command in setup), CLEAN]


KEYSIGHT_SETUP = (
    "INIT:CONT OFF",
    "ABOR",
    "TRIG:SOUR IMM",
    "TRIG:DEL:AUTO ON",
    "SENS:FREQ 3500000000",
    "UNIT:POW DBM",
    "SENS:AVER:COUN 4",
)
U2000 = opening("Agilent Technologies,U2000A,MY1,A1.03.05", *KEYSIGHT_SETUP)
NRP = opening(
    "ROHDE&SCHWARZ,NRP-Z11,100001,04.16",
    "*RST",
    "INIT:CONT OFF",
    'SENS:FUNC "POW:AVG"',
    "SENS:FREQ 3500000000",
    "SENS:AVER:COUN:AUTO OFF",
    "SENS:AVER:COUN 4",
    "SENS:AVER:STAT ON",
    "SENS:AVER:TCON REP",
)
NRP_TRIGGER = "INIT:IMM;:STAT:OPER:COND?"


def test_a_u2000_zeroes_itself_and_reads(replay):
    zero = [("CAL:ZERO:TYPE INT;:CAL:ZERO:AUTO ONCE;*OPC?", "1"), CLEAN]
    with replay([*U2000, *zero, ("READ?", "-3.01200000E+001\r"), CLEAN]) as meter:
        assert not meter.zero_needs_rf_off
        meter.zero()
        reading = meter.read()
    assert (meter.dialect, reading.below_floor) == ("keysight", False)
    assert reading.power_dbm == pytest.approx(-30.12)
    assert reading.power_w == pytest.approx(9.727e-7, rel=1e-3)


@pytest.mark.parametrize("identity", ["HEWLETT-PACKARD,E4418B,1,2", "Keysight,N1913A,1,2"])
def test_a_bench_meter_reports_a_failed_zero(replay, identity):
    failed = ("SYST:ERR?", '-231,"Data questionable;ZERO ERROR"')
    zero = [("CAL:ZERO:AUTO ONCE;*OPC?", "1"), failed, CLEAN]
    with replay(opening(identity, *KEYSIGHT_SETUP) + zero) as meter:
        assert meter.zero_needs_rf_off
        with pytest.raises(HardwareError, match=r"ZERO ERROR.*Switch the transmitter off"):
            meter.zero()


def test_an_nrp_is_fetched_only_once_bit_16_has_cleared(replay):
    polls = [(NRP_TRIGGER, "48"), ("STAT:OPER:COND?", "16"), ("STAT:OPER:COND?", "32")]
    with replay([*NRP, *polls, ("FETCH?", "1.0e-6,0.0,0.0"), CLEAN]) as meter:
        assert meter.read().power_dbm == pytest.approx(-30)


def test_an_nrp_z_is_zeroed_without_opc(replay):
    polls = [("CAL:ZERO:AUTO ONCE;:STAT:OPER:COND?", "1"), ("STAT:OPER:COND?", "0")]
    with replay([*NRP, *polls, CLEAN]) as meter:
        meter.zero()


@pytest.mark.parametrize(
    ("identity", "dialect", "range_dbm"),
    [
        ("Agilent Technologies,U2001A,1,2", "keysight", (-60, 20)),
        ("Agilent Technologies,U2001H,1,2", "keysight", (-50, 30)),
        ("Keysight Technologies,U2000B,1,2", "keysight", (-30, 44)),
        ("Keysight Technologies,L2051XA,1,2", "keysight", (-70, 20)),
        ("Keysight Technologies,U8481A,1,2", "keysight", (-35, 20)),
        ("Rohde&Schwarz,NRP8SN,1,2", "nrp", (-70, 23)),
        ("Rohde&Schwarz,NRP18TN,1,2", "nrp", (-35, 20)),
        ("Agilent Technologies, E4440A, 1, 2", "analyser", (-90, 10)),
    ],
)
def test_the_limits_are_those_of_the_model(identity, dialect, range_dbm):
    found = choose(MeterSettings(resource="GPIB::13"), AROUND, identity)
    assert (found.name, found.noise_floor_dbm, found.max_dbm) == (dialect, *range_dbm)


def test_a_reply_in_another_unit_is_no_reading(replay):
    with (
        replay([("*IDN?", "Acme"), ("PWR?", "0.01 mW")], commands={"read": "PWR?"}) as meter,
        pytest.raises(HardwareError, match="in mW, not in dBm"),
    ):
        meter.read()


def test_negative_watts_are_below_the_floor(replay):
    with replay([*NRP, (NRP_TRIGGER, "0"), ("FETCH?", "-2.5E-11"), CLEAN]) as meter:
        reading = meter.read()
    assert (reading.power_dbm, reading.power_w, reading.below_floor) == (-70, -2.5e-11, True)


def test_an_analyser_sweeps_for_each_value_and_power_is_averaged(replay):
    setup = opening(
        "Rohde&Schwarz,FSV-7,1,3.4",
        "*RST",
        "INIT:CONT 0",
        "FREQ:CENT 3500000000",
        "FREQ:SPAN 100000",
        "UNIT:POW DBM",
        "DISP:WIND:TRAC:Y:RLEV 10",
        "CALC:MARK:STAT ON",
    )
    sweep = "INIT;*WAI;:CALC:MARK:MAX;:CALC:MARK:Y?"
    with replay([*setup, (sweep, "-30"), CLEAN, (sweep, "-40"), CLEAN], averages=2) as meter:
        assert not meter.can_zero
        meter.zero()
        assert meter.read().power_w == pytest.approx(0.55e-6)


def test_custom_commands_are_sent_as_written(replay):
    commands = {
        "identify": "ID?",
        "setup": ["FR {frequency_ghz} GZ", "FM {averages} EN"],
        "zero": ["ZE"],
        "zero_done": "DONE?",
        "trigger": ["TR2"],
        "read": "PWR?",
        "unit": "mW",
    }
    pairs = [("ID?", "Acme 437"), ("FR 3.5 GZ", None), ("FM 4 EN", None), ("ZE", None)]
    pairs += [("DONE?", "ok"), ("TR2", None), ("PWR?", "0.01 mW")]
    with replay(pairs, commands=commands) as meter:
        meter.zero()
        assert meter.read().power_dbm == pytest.approx(-20)
    assert (meter.identity, meter.dialect) == ("Acme 437", "custom")


@pytest.mark.parametrize(
    ("reply", "error", "cause"),
    [
        ("9.91E37", None, "not a number"),
        ("9.9E37", None, "overloaded"),
        ("+2.5E+01", None, "overloaded"),
        ("-10", '-231,"Data questionable;Input Overload"', "overloaded"),
        ("-10", '-231,"Data questionable;PLEASE ZERO"', "PLEASE ZERO"),
        ("-10", '-230,"Data corrupt or stale"', "stale"),
    ],
)
def test_a_doubtful_value_is_no_reading(replay, reply, error, cause):
    queue = [("SYST:ERR?", error)] * bool(error)
    with (
        replay([*U2000, ("READ?", reply), *queue, CLEAN]) as meter,
        pytest.raises(HardwareError, match=cause),
    ):
        meter.read()


@pytest.mark.parametrize(
    ("reply", "error"),
    [
        ("-9.9E37", None),
        ("-71", None),
        ("9.91E37", '-231,"Data questionable;Upper window log error"'),
    ],
)
def test_no_signal_is_a_reading_below_the_floor(replay, reply, error):
    queue = [("SYST:ERR?", error)] * bool(error)
    with replay([*U2000, ("READ?", reply), *queue, CLEAN]) as meter:
        reading = meter.read()
    assert (reading.power_dbm, reading.below_floor) == (-60, True)


@pytest.mark.parametrize("reply", ["", "nan", "inf", "-30.1x", "\x1b[2J\xff"])
def test_noise_on_the_line_is_no_reading(replay, reply):
    with (
        replay([*U2000, ("READ?", reply)]) as meter,
        pytest.raises(HardwareError, match=r"answered READ\? with") as failure,
    ):
        meter.read()
    assert str(failure.value).isprintable()


def test_a_closed_peer_fails_instead_of_hanging(replay, unanswered):
    unanswered.append("READ?")
    with (
        replay([*U2000, ("READ?", HANG_UP)]) as meter,
        pytest.raises(HardwareError, match=r"no reply|cannot reach"),
    ):
        meter.read()


def test_late_replies_that_outlive_the_connection_are_skipped(replay):
    late = ("*IDN?", f'-1.5E+01\n+0,"No error"\n{U2000[0][1]}')
    with replay([late, *U2000[1:], ("READ?", "-33"), CLEAN]) as meter:
        assert meter.read().power_dbm == pytest.approx(-33)
    assert meter.identity == U2000[0][1]


@pytest.mark.parametrize("identity", ["Keysight Technologies,N5182B,1,2", "Rohde&Schwarz,NRP2,1,2"])
def test_an_unknown_instrument_is_told_nothing(replay, identity):
    with (
        replay([("*IDN?", identity)]) as meter,
        pytest.raises(HardwareError, match=rf"{identity}.*meter\.commands"),
    ):
        meter.open()


def test_a_named_dialect_overrides_the_identity(replay):
    with replay(opening("Acme,Clone,1,2", *KEYSIGHT_SETUP), dialect="keysight") as meter:
        assert meter.dialect == "keysight"


@pytest.mark.parametrize(
    ("reply", "field"),
    [("1,-37.42", 2), ("OK; 7; -37.42 dBm", 3), ("-37.42,0", None), ("-3.742E+01,21.5", None)],
)
def test_the_power_is_one_field_of_a_reply(replay, reply, field):
    commands = {"read": "PWR?"} | ({"field": field} if field else {})
    with replay([("*IDN?", "Acme"), ("PWR?", reply)], commands=commands, averages=1) as meter:
        assert meter.read().power_dbm == pytest.approx(-37.42)


@pytest.mark.parametrize("reply", ["1,-37.42", "12.5,-37.42", "-1,-37.42", "-37,42", "1.0,2e-6"])
def test_a_status_code_or_a_time_is_not_taken_for_the_power(replay, reply):
    with (
        replay([("*IDN?", "Acme"), ("PWR?", reply)], commands={"read": "PWR?"}) as meter,
        pytest.raises(HardwareError, match="field"),
    ):
        meter.read()


def test_a_newer_nrp_is_fetched_only_after_the_event_of_its_end(replay):
    setup = [command for command, reply in NRP[2:-1]]
    setup += ["STAT:OPER:MEAS:NTR 2", "STAT:OPER:MEAS:PTR 0"]
    events = "STAT:OPER:MEAS:EVEN?"
    polls = [(events, "2"), (f"INIT:IMM;:{events}", "0"), (events, "2"), ("FETCH?", "1e-6"), CLEAN]
    with replay(opening("ROHDE&SCHWARZ,NRP8SN,1,2", *setup) + polls) as meter:
        assert meter.read().power_dbm == pytest.approx(-30)


def test_an_r_and_s_analyser_adds_up_the_band_with_an_rms_detector(replay):
    band = "CALC:MARK:FUNC:BPOW"
    setup = ["*RST", "INIT:CONT 0", "FREQ:CENT 3500000000", "FREQ:SPAN 125000000", "UNIT:POW DBM"]
    setup += ["DISP:WIND:TRAC:Y:RLEV 10", "CALC:MARK:STAT ON", "DET RMS", "CALC:MARK:X 3500000000"]
    setup += [f"{band}:STAT ON", f"{band}:SPAN 100000000", f"{band}:MODE POW"]
    pairs = [*opening("Rohde&Schwarz,FSV-7,1,3.4", *setup), (f"INIT;*WAI;:{band}:RES?", "-30")]
    with replay([*pairs, CLEAN], averages=1, band_power=True) as meter:
        assert meter.read().power_dbm == pytest.approx(-30)


def test_a_bench_vna_gives_the_mean_of_a_sweep_at_the_carrier(replay):
    setup = ["INIT1:CONT OFF", "FORM ASC", "CALC1:PAR:SDEF 'qsirs','S21'", "CALC1:PAR:SEL 'qsirs'"]
    setup += ["SENS1:AVER OFF", "SENS1:SWE:TYPE POIN", "SENS1:FREQ:CW 3500000000"]
    sweep = "INIT1:IMM;*WAI;:CALC1:DATA? SDATA", "0.001,0.01,-0.001,0.01"
    pairs = [*opening("Rohde-Schwarz,ZNB8-2Port,1,2", *setup, "SENS1:SWE:POIN 2"), sweep, CLEAN]
    with replay(pairs, averages=2) as meter:
        reading = meter.read()
    assert reading.power_dbm == pytest.approx(-40)
    assert reading.field == pytest.approx(0.01j * 0.001**0.5)
