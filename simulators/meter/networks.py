"""Network analysers. Each keeps showing its last sweep until a new one has ended."""

import time
from collections.abc import Callable
from typing import ClassVar

from simulators.meter.instruments import Instrument
from simulators.meter.scpi import ScpiError, choice, number, switch
from simulators.meter.sensor import Sensor


class _Network(Instrument):
    floor_dbm, max_dbm = -110.0, 200.0
    shown: complex | None = None
    _sweep: complex | None = None

    def trigger(self) -> None:
        self._sweep = self.sensor.sample_s21() if self.tuned() else 0j

    def tuned(self) -> bool:
        return bool(self.settings["frequency_hz"] == round(self.signal_hz))

    def finish(self) -> None:
        if self._sweep is not None:
            self.shown, self._sweep = self._sweep, None


class Pna(_Network):
    identity = "Keysight Technologies,N5222B,SIMULATED,A.15.00"
    defaults: ClassVar[dict[str, object]] = {"sweep": "LIN", "points": 201, "averaging": True}
    fixed_sweep = "CW"

    def add_commands(self) -> None:
        self._traces, self._selected = {"'CH1_S11_1'": "'S11'"}, "'CH1_S11_1'"
        self.setting("INITiate1:CONTinuous", "continuous", switch)
        self.setting("FORMat[:DATA]", "format", choice("ASCii", "REAL"))
        self.setting("SENSe[1]:AVERage[:STATe]", "averaging", switch)
        self.setting("SENSe[1]:SWEep:TYPE", "sweep", choice("LINear", "CW", "POINt"))
        self.setting("SENSe[1]:FREQuency:CW", "frequency_hz", number(1e3, 3e12))
        self.setting("SENSe[1]:SWEep:POINts", "points", number(1, 100_001))
        self.commands |= {
            "INITiate1[:IMMediate]": lambda _: self.initiate(),
            "CALCulate[1]:PARameter:SELect": self._select,
            "CALCulate[1]:DATA?": self._data,
            **self.defining(),
        }

    def defining(self) -> dict[str, Callable[[str], None]]:
        def define(argument: str) -> None:
            if argument.partition(",")[0] in self._traces:
                raise ScpiError(-221, "Settings conflict;Duplicate measurement name")
            self._define(argument)

        return {
            "CALCulate[1]:PARameter:DELete:ALL": lambda _: self._traces.clear(),
            "CALCulate[1]:PARameter[:DEFine]:EXTended": define,
        }

    def tuned(self) -> bool:
        return super().tuned() and self.settings["sweep"] == self.fixed_sweep

    def _define(self, argument: str) -> None:
        name, _, parameter = argument.partition(",")
        self._traces[name] = parameter.strip()

    def _select(self, name: str) -> None:
        if name not in self._traces:
            raise ScpiError(-224, "Illegal parameter value")
        self._selected = name

    def _data(self, argument: str) -> str:
        choice("SDATA")(argument)
        if self.shown is None or self._selected not in self._traces:
            raise ScpiError(-230, "Data corrupt or stale")
        self.results_sent += 1
        value = self.shown if self._traces[self._selected] == "'S21'" else 0.1 + 0j
        return ",".join([f"{value.real:+.9E},{value.imag:+.9E}"] * int(self.settings["points"]))


class Znb(Pna):
    identity = "Rohde-Schwarz,ZNB8-2Port,SIMULATED,3.45"
    fixed_sweep = "POIN"

    def defining(self) -> dict[str, Callable[[str], None]]:
        return {"CALCulate[1]:PARameter:SDEFine": self._define}


class LibreVna(_Network):
    """It has no error queue, and takes no notice of `*WAI`."""

    identity = "LibreVNA,LibreVNA-GUI,SIMULATED,1.6.0"
    defaults: ClassVar[dict[str, object]] = {"start_hz": 1e6, "stop_hz": 6e9, "mode": "SA"}
    sweeping_s = 0.003

    def __init__(self, sensor: Sensor, signal_hz: float) -> None:
        super().__init__(sensor, signal_hz)
        for header in ("SYSTem:ERRor[:NEXT]?", "*WAI"):
            del self.commands[header]
        self._ends_s = 0.0

    def add_commands(self) -> None:
        self.setting("DEVice:MODE", "mode", choice("VNA", "SA", "GEN"))
        self.setting("VNA:SWEEP", "sweep", choice("FREQUENCY", "POWER"))
        self.setting("VNA:FREQuency:START", "start_hz", number(0, 3e12))
        self.setting("VNA:FREQuency:STOP", "stop_hz", number(0, 3e12))
        self.setting("VNA:ACQuisition:POINTS", "points", number(2, 4501))
        self.setting("VNA:ACQuisition:AVG", "averages", number(1, 1024))
        self.commands |= {
            "VNA:ACQuisition:SINGLE": self._single,
            "VNA:ACQuisition:FINished?": lambda _: "TRUE" if self._finished() else "FALSE",
            "VNA:TRACe:AT?": self._at,
        }

    def tuned(self) -> bool:
        return bool(self.settings["mode"] == "VNA")

    def _single(self, argument: str) -> None:
        choice("TRUE")(argument)
        self.trigger()
        self._ends_s = time.monotonic() + self.sweeping_s

    def _finished(self) -> bool:
        if ended := time.monotonic() >= self._ends_s:
            self.finish()
        return ended

    def _at(self, argument: str) -> str:
        trace, _, frequency = argument.partition(" ")
        inside = self.settings["start_hz"] <= number(0, 3e12)(frequency) <= self.settings["stop_hz"]
        if trace != "S21":
            return "ERROR"
        self.results_sent += 1
        return f"{self.shown.real:g},{self.shown.imag:g}" if inside and self.shown else "NaN,NaN"
