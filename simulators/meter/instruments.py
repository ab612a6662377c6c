"""Power sensors and spectrum analysers, each with the traps of its kind.

They power up running free, as if someone had just used the front panel.
"""

import math
import time
from abc import ABC, abstractmethod
from collections import deque
from statistics import fmean
from typing import ClassVar

from simulators.meter.scpi import Parser, ScpiError, choice, number, switch
from simulators.meter.sensor import Sensor, watts

NOT_A_NUMBER = "9.91E+37"
INFINITY = "9.9E+37"
# An analyser's resolution, as a share of its span, and what its peak detector adds to noise.
_BANDWIDTH_SHARE, _PEAK_OVER_MEAN = 0.01, 8.0


class Instrument(Parser, ABC):
    identity: str
    floor_dbm: float
    max_dbm: float
    defaults: ClassVar[dict[str, object]]

    def __init__(self, sensor: Sensor, signal_hz: float) -> None:
        super().__init__()
        self.sensor, self.signal_hz = sensor, signal_hz
        self.result_w: float | None = None
        self.results_sent = 0
        self.commands |= {
            "*IDN?": lambda _: self.identity,
            "*RST": lambda _: self.reset(),
            "*WAI": lambda _: self.finish(),
            "*OPC?": self._complete,
            "*STB?": lambda _: str(4 * bool(self.errors)),
            "*ESR?": lambda _: "0",
            "*OPT?": lambda _: "0",
            "*ESE": lambda _: None,
            "*SRE": lambda _: None,
            "ABORt": lambda _: None,
            "INITiate[:IMMediate]": lambda _: self.initiate(),
        }
        self.setting("INITiate:CONTinuous", "continuous", switch)
        self.setting("UNIT:POWer", "unit", choice("DBM", "W"))
        self.add_commands()
        self.reset()

    @abstractmethod
    def add_commands(self) -> None: ...

    @abstractmethod
    def trigger(self) -> None: ...

    def finish(self) -> None:
        """Wait for the measurement under way."""

    def reset(self) -> None:
        self.settings = {"continuous": True, "frequency_hz": 50e6, **self.defaults}
        self.result_w = None

    def initiate(self) -> None:
        if self.settings["continuous"]:
            raise ScpiError(-213, "Init ignored")
        self.trigger()

    def fetch(self, _: str = "") -> str:
        """The last result, however old."""
        if self.result_w is None:
            raise ScpiError(-230, "Data corrupt or stale")
        self.results_sent += 1
        if self.result_w > watts(self.max_dbm):
            self.report(ScpiError(-231, "Data questionable;Input Overload"))
            return INFINITY
        if self.settings["unit"] == "W":
            return f"{self.result_w:+.8E}"
        if self.result_w <= 0:
            self.report(ScpiError(-231, "Data questionable;Upper window log error"))
            return NOT_A_NUMBER
        return f"{10 * math.log10(self.result_w) + 30:+.8E}"

    def _complete(self, _: str) -> str:
        self.finish()
        return "1"


class PowerSensor(Instrument):
    _ERROR_DB_PER_OCTAVE = 0.2

    def add_commands(self) -> None:
        self._history: deque[float] = deque(maxlen=1024)
        # Wider than any one model, so that a site at any frequency can be simulated.
        self.setting("[SENSe[1]:]FREQuency[:CW]", "frequency_hz", number(1e3, 3e12))
        self.setting("[SENSe[1]:]AVERage:COUNt", "averages", number(1, 1024))
        self.setting("[SENSe[1]:]AVERage:COUNt:AUTO", "auto_averages", switch)
        self.setting("[SENSe[1]:]AVERage[:STATe]", "averaging", switch)
        self.commands |= {"FETCh[1]?": self.fetch, "CALibration[1]:ZERO:AUTO": self._zero}

    def sample_w(self, settled: bool) -> float:
        """An unsettled filter still holds earlier readings."""
        octaves = math.log2(self.settings["frequency_hz"] / self.signal_hz)
        self._history.append(
            self.sensor.sample_w() * 10 ** (octaves * self._ERROR_DB_PER_OCTAVE / 10)
        )
        count = 1 if settled or not self.settings["averaging"] else int(self.settings["averages"])
        return fmean(list(self._history)[-count:])

    def _zero(self, argument: str) -> None:
        choice("ONCE")(argument)
        if not self.sensor.zero(isolated=self.settings.get("zero_type") == "INT"):
            raise ScpiError(-231, "Data questionable;ZERO ERROR")


class Keysight(PowerSensor):
    identity = "Keysight Technologies,U2000A,SIMULATED,A1.03.05"
    floor_dbm, max_dbm = -60.0, 20.0
    defaults: ClassVar[dict[str, object]] = {
        "unit": "DBM",
        "averages": 4,
        "auto_averages": True,
        "averaging": True,
        "trigger": "IMM",
        "settle": True,
        "zero_type": "EXT",
    }

    def add_commands(self) -> None:
        super().add_commands()
        self.setting("TRIGger:SOURce", "trigger", choice("IMMediate", "BUS", "HOLD"))
        self.setting("TRIGger:DELay:AUTO", "settle", switch)
        self.setting("CALibration[1]:ZERO:TYPE", "zero_type", choice("INTernal", "EXTernal"))
        self.commands["READ[1]?"] = self._read

    def changed(self, name: str) -> None:
        if name in ("frequency_hz", "averages"):
            self.result_w = None

    def trigger(self) -> None:
        if self.settings["trigger"] == "IMM":
            self.result_w = self.sample_w(self.settings["settle"])

    def fetch(self, _: str = "") -> str:
        if self.settings["continuous"]:
            self.result_w = self.sample_w(settled=False)
        return super().fetch()

    def _read(self, _: str) -> str:
        self.initiate()
        if self.settings["trigger"] != "IMM":
            raise ScpiError(-214, "Trigger deadlock")
        return self.fetch()


class Nrp(PowerSensor):
    identity = "ROHDE&SCHWARZ,NRP18S,SIMULATED,02.30"
    floor_dbm, max_dbm = -70.0, 23.0
    defaults: ClassVar[dict[str, object]] = {
        "unit": "W",
        "averages": 4,
        "auto_averages": True,
        "averaging": True,
        "filter": "MOV",
        "function": '"POW:AVG"',
        "rising": 65535,
        "falling": 0,
    }
    measuring_s = 0.003
    _events = 0
    _pending: tuple[float, float] | None = None

    def add_commands(self) -> None:
        super().add_commands()
        self.setting("[SENSe[1]:]FUNCtion", "function", choice('"POWer:AVG"'))
        self.setting("[SENSe[1]:]AVERage:TCONtrol", "filter", choice("MOVing", "REPeat"))
        self.setting("STATus:OPERation:MEASuring:NTRansition", "falling", number(0, 65535))
        self.setting("STATus:OPERation:MEASuring:PTRansition", "rising", number(0, 65535))
        # This bit only sums up the events that are enabled, and none is.
        self.commands["STATus:OPERation:CONDition?"] = lambda _: "0"
        self.commands["STATus:OPERation:MEASuring[:EVENt]?"] = self._take_events

    def trigger(self) -> None:
        power_w = self.sample_w(self.settings["filter"] == "REP")
        self._pending = time.monotonic() + self.measuring_s, power_w
        self._events |= int(self.settings["rising"]) & 2

    def finish(self) -> None:
        if self._pending:
            self.result_w, self._pending = self._pending[1], None
            self._events |= int(self.settings["falling"]) & 2

    def fetch(self, _: str = "") -> str:
        self._busy()
        return super().fetch()

    def _take_events(self, _: str) -> str:
        self._busy()
        events, self._events = self._events, 0
        return str(events)

    def _busy(self) -> bool:
        if self._pending and time.monotonic() >= self._pending[0]:
            self.finish()
        return self._pending is not None


class Analyser(Instrument):
    identity = "Keysight Technologies,N9020B,SIMULATED,A.30.00"
    floor_dbm, max_dbm = -90.0, 30.0
    defaults: ClassVar[dict[str, object]] = {
        "unit": "DBM",
        "span_hz": 1e7,
        "reference_dbm": 0.0,
        "marker": False,
        "function": "OFF",
        "band_hz": 0.0,
        "marker_hz": 0.0,
        "detector": "POS",
        "scale": "LOG",
    }
    _sweep_w: float | None = None
    _on_peak = False

    def add_commands(self) -> None:
        self.setting("[SENSe:]FREQuency:CENTer", "frequency_hz", number(1e3, 3e12))
        self.setting("[SENSe:]FREQuency:SPAN", "span_hz", number(0, 3e12))
        self.setting("DISPlay:WINDow[1]:TRACe:Y[:SCALe]:RLEVel", "reference_dbm", number(-170, 30))
        self.setting("CALCulate:MARKer[1]:STATe", "marker", switch)
        self.commands["CALCulate:MARKer[1]:MAXimum"] = self._seek_peak
        self.commands["CALCulate:MARKer[1]:Y?"] = self._marker
        self.setting("CALCulate:MARKer[1]:X", "marker_hz", number(0, 3e12))
        self.add_band_commands()

    def add_band_commands(self) -> None:
        self.setting("CALCulate:MARKer[1]:FUNCtion", "function", choice("BPOWer", "OFF"))
        self.setting("CALCulate:MARKer[1]:FUNCtion:BAND:SPAN", "band_hz", number(0, 3e12))
        self.setting("[SENSe:]DETector", "detector", choice("AVERage", "POSitive"))
        self.setting("[SENSe:]AVERage:TYPE", "scale", choice("RMS", "LOG"))

    def is_rms(self) -> bool:
        return (self.settings["detector"], self.settings["scale"]) == ("AVER", "RMS")

    def _share(self) -> float:
        """How much of a modulated signal the marker takes in."""
        settings, band_hz = self.settings, self.sensor.band_hz
        if settings["function"] == "OFF":
            return min(settings["span_hz"] * _BANDWIDTH_SHARE * _PEAK_OVER_MEAN / (band_hz or 1), 1)
        width_hz = min(settings["band_hz"], settings["span_hz"])
        width_hz -= 2 * abs(settings["marker_hz"] - self.signal_hz)
        biased = _PEAK_OVER_MEAN if band_hz and not self.is_rms() else 1
        return float(min(max(width_hz / (band_hz or 1), 0), 1) * biased)

    def changed(self, name: str) -> None:
        self._on_peak = False

    def trigger(self) -> None:
        off_hz = abs(self.signal_hz - self.settings["frequency_hz"])
        seen = off_hz <= max(self.settings["span_hz"] / 2, 1.0)
        self._sweep_w = (
            abs(self.sensor.sample_w()) * self._share() if seen else self.sensor.floor_w / 2
        )

    def finish(self) -> None:
        if self._sweep_w is not None:
            self.result_w, self._sweep_w = self._sweep_w, None

    def _seek_peak(self, _: str) -> None:
        self.settings["marker"] = self._on_peak = True

    def _marker(self, _: str) -> str:
        if not self.settings["marker"]:
            raise ScpiError(-221, "Settings conflict;Marker is off")
        if self.settings["continuous"]:
            self.trigger()
            self.finish()
        reply = self.fetch()
        # Without *WAI the marker was read from the sweep before, which only now is replaced.
        self.finish()
        return (
            reply
            if self._on_peak or self.settings["function"] != "OFF"
            else f"{self.floor_dbm - 3:+.8E}"
        )


class RohdeAnalyser(Analyser):
    identity = "Rohde&Schwarz,FSV3007,SIMULATED,1.90"

    def add_band_commands(self) -> None:
        band = "CALCulate:MARKer[1]:FUNCtion:BPOWer"
        self.setting(f"{band}[:STATe]", "function", lambda on: "BPOW" if switch(on) else "OFF")
        self.setting(f"{band}:SPAN", "band_hz", number(0, 3e12))
        self.setting(f"{band}:MODE", "band_mode", choice("POWer", "DENSity"))
        self.setting("[SENSe:]DETector", "detector", choice("RMS", "POSitive"))
        self.commands[f"{band}:RESult?"] = self._marker

    def is_rms(self) -> bool:
        return bool(self.settings["detector"] == "RMS")
