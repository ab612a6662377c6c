"""The protocol on the board's USB port or on a UART."""

import sys

from .frames import Lines
from .streams import watch

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from .config import Config
    from .core import Core

_BYTES_AT_ONCE = 16  # Few enough not to hold up a step.


class SerialPort:
    def __init__(
        self, core: "Core", read: "Callable[[], bytes | None]", write: "Callable[[bytes], object]"
    ) -> None:
        self._core, self._read, self._write = core, read, write
        self._lines = Lines()

    def serve(self) -> None:
        data = self._read()
        if data:
            for line in self._lines.feed(data):
                reply = self._core.handle(line)
                if reply:
                    self._write(reply)


def uart_port(core: "Core", config: "Config") -> SerialPort:
    from machine import UART, Pin

    uart = UART(
        config["bus"],
        baudrate=config["baud"],
        tx=Pin(config["tx"]),
        rx=Pin(config["rx"]),
        rxbuf=2048,
        txbuf=1024,
    )
    return SerialPort(core, lambda: uart.read(uart.any()) if uart.any() else None, uart.write)


def usb_port(core: "Core") -> SerialPort:
    import micropython

    micropython.kbd_intr(-1)  # Or a byte 3 in line noise would end the program.
    readable = watch(sys.stdin)

    def read() -> bytes:
        data = b""
        while len(data) < _BYTES_AT_ONCE and readable(0):
            data += sys.stdin.buffer.read(1)
        return data

    return SerialPort(core, read, sys.stdout.buffer.write)
