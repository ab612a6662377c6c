"""Puts the firmware together on an RP2040 or ESP32. The board's main.py calls `run`."""

import os
import time

from .config import load_config
from .core import Core
from .memory import FileFlash
from .registers import Registers
from .steppers import Steppers

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .config import Config
    from .parts import Port

_WATCHDOG_MS = 8000  # An RP2040 allows 8388.


class _Stopwatch:
    def __init__(self, ticks: "Any") -> None:
        self._ticks, self._last = ticks, ticks.ticks_us()
        self._seconds = self._us = 0

    def lap_us(self) -> int:
        last, self._last = self._last, self._ticks.ticks_us()
        # After a long rest the counter has wrapped, and the difference may be negative.
        return max(0, int(self._ticks.ticks_diff(self._last, last)))

    def seconds(self) -> int:
        """Time since the start, if called every few minutes. Setting the date does not shift it."""
        self._us += self.lap_us()
        self._seconds += self._us // 1_000_000
        self._us %= 1_000_000
        return self._seconds


def run() -> None:
    """Serve for ever. Returns to the REPL at once if the service pin is grounded."""
    from machine import WDT, Pin

    config = load_config("panel.json")
    if not Pin(config["pins"]["service"], Pin.IN, Pin.PULL_UP).value():
        return
    steppers = _steppers(config)
    uptime_s = _Stopwatch(time).seconds
    core = Core(
        config["id"],
        os.urandom(4).hex(),
        steppers,
        FileFlash("positions.txt"),
        uptime_s,
        config["travel_steps"],
    )
    port = _port(core, steppers, config)
    watchdog = WDT(timeout=_WATCHDOG_MS)
    try:
        while True:
            watchdog.feed()
            uptime_s()
            core.service()
            port.serve()
    finally:
        steppers.halt()  # A crash must not leave coils on. The watchdog then restarts the board.


def _steppers(config: "Config") -> Steppers:
    from machine import SPI, Pin

    bus, pins = config["spi"], config["pins"]
    registers = Registers(
        config["motors"],
        SPI(
            bus["bus"],
            baudrate=bus["hz"],
            sck=Pin(bus["sck"]),
            mosi=Pin(bus["mosi"]),
            miso=Pin(bus["miso"]),
        ),
        latch=Pin(pins["latch"], Pin.OUT, value=0),
        enable=Pin(pins["enable"], Pin.OUT, value=1),
        load=Pin(pins["load"], Pin.OUT, value=1),
        covered=config["sensor_covered"],
    )
    return Steppers(
        config["motors"],
        config["max_moving"],
        config["max_speed_steps_per_s"],
        registers,
        _Stopwatch(time).lap_us,
    )


def _port(core: Core, steppers: Steppers, config: "Config") -> "Port":
    if config["link"] == "mqtt":
        from .mqtt_port import MqttPort

        return MqttPort(core, config, steppers.suspend)
    from .serial_port import uart_port, usb_port

    return uart_port(core, config["uart"]) if config["link"] == "uart" else usb_port(core)
