"""One VISA connection. After any failure it is thrown away, with whatever it still owes."""

import contextlib
import re
import sys
import threading
from collections.abc import Iterator
from typing import TYPE_CHECKING

from drivers.errors import HardwareError
from drivers.meters.receiver import DEVICE
from drivers.meters.settings import MeterSettings

if TYPE_CHECKING:
    from pyvisa.resources import MessageBasedResource

_CHECK_LINK = "Check its power, its cable and meter.resource, and that no other program holds it."
_ERROR_ENTRY = re.compile(r'([+-]?\d+)\s*(?:,\s*"?(.*?)"?)?')
_READING_OR_ERROR = re.compile(r"[+-]?[\d.]+(e[+-]?\d+)?\s*(,.*|[a-z]{1,3})?", re.IGNORECASE)
_SESSION_TABLES = ("sessions", "_last_status_in_session", "_ignore_warning_in_session")
_MOST_LATE_LINES = 8
_MOST_QUEUED_ERRORS = 64
# pyvisa loads a backend and makes its one manager unguarded, and many meters connect at once.
_LOADING = threading.Lock()


class LinkError(HardwareError):
    """The conversation broke down, so a new connection may do better."""


class Session:
    def __init__(self, settings: MeterSettings) -> None:
        self._settings = settings
        self._resource = _connect(settings)

    def close(self) -> None:
        # Never clear(): it leaves a late reply in place, and hangs if the peer has closed.
        with contextlib.suppress(LinkError), self._guard("close"):
            library, handle = self._resource.visalib, self._resource.session
            try:
                self._resource.close()
            finally:
                # pyvisa keeps closed sessions, and a dead meter is reopened for months. In a
                # version without these tables the worst that can happen is that leak.
                for table in _SESSION_TABLES:
                    getattr(library, table, {}).pop(handle, None)

    def write(self, command: str, timeout_s: float | None = None) -> None:
        with self._guard(command, timeout_s):
            # Some sensors do not take the next byte until they have zeroed.
            self._resource.timeout = (timeout_s or self._settings.timeout_s) * 1000
            self._resource.write(command)

    def query(
        self, command: str, timeout_s: float | None = None, *, skip_empty: bool = False
    ) -> str:
        """`skip_empty` is for an instrument that answers commands with an empty line."""
        self.write(command, timeout_s)
        for _ in range(_MOST_LATE_LINES):
            reply = self._read(command, timeout_s or self._settings.timeout_s)
            if reply or not skip_empty:
                break
        return reply

    def chain(self, *commands: str, timeout_s: float | None = None) -> str:
        """Send SCPI commands, of which the last is a query, and return its reply."""
        if self._settings.resource.upper().endswith("::SOCKET"):
            # Nagle's algorithm would hold a second line back for 40 ms.
            rest = "".join(f";{c}" if c.startswith("*") else f";:{c}" for c in commands[1:])
            return self.query(commands[0] + rest, timeout_s)
        for command in commands[:-1]:
            self.write(command, timeout_s)
        return self.query(commands[-1], timeout_s)

    def identify(self, command: str) -> str:
        """The meter's name. Skips late replies, which outlive a connection on a serial line."""
        reply = self.query(command)
        for _ in range(_MOST_LATE_LINES):
            if reply and not _READING_OR_ERROR.fullmatch(reply):
                return reply
            reply = self._read(command, self._settings.timeout_s)
        raise self.unexpected(command, reply)

    def errors(self, command: str | None) -> list[str]:
        """Empty the error queue."""
        found: list[str] = []
        while command is not None and len(found) < _MOST_QUEUED_ERRORS:
            reply = self.query(command)
            entry = _ERROR_ENTRY.fullmatch(reply)
            if entry is None:
                raise self.unexpected(command, reply)
            if int(entry[1]) == 0:
                break
            found.append(f"{entry[1]} {entry[2] or ''}".strip())
        return found

    def unexpected(self, command: str, reply: str) -> LinkError:
        cause = f"it answered {command} with {reply[:80]!r}"
        return LinkError(DEVICE, cause, "Check meter.dialect and meter.termination.")

    def _read(self, command: str, timeout_s: float) -> str:
        with self._guard(command, timeout_s):
            self._resource.timeout = timeout_s * 1000
            text = self._resource.read_raw().decode("ascii", "replace")
        return "".join(c if c.isprintable() else " " for c in text).strip()

    @contextlib.contextmanager
    def _guard(self, command: str, timeout_s: float | None = None) -> Iterator[None]:
        from pyvisa.constants import StatusCode

        resource = self._settings.resource
        try:
            yield
        # Each VISA backend lets its own library's errors through: usb, serial, termios, rpc.
        except Exception as error:
            if getattr(error, "error_code", None) == StatusCode.error_timeout:
                waited_s = timeout_s or self._settings.timeout_s
                cause = f"no reply from {resource} to {command} in {waited_s:g} s"
                remedy = f"{_CHECK_LINK} Long averaging needs a longer meter.timeout_s."
                raise LinkError(DEVICE, cause, remedy) from error
            raise LinkError(DEVICE, f"cannot reach {resource} ({error})", _CHECK_LINK) from error


@contextlib.contextmanager
def _quietly() -> Iterator[None]:
    """pyvisa-py prints a remark on some HiSLIP instruments, which would spoil --json."""
    with _LOADING, contextlib.redirect_stdout(sys.stderr):
        yield


def _connect(settings: MeterSettings) -> MessageBasedResource:
    # pyvisa takes 0.2 s to import, and most commands never read the meter.
    with _LOADING:
        import pyvisa
        from pyvisa.resources import MessageBasedResource, SerialInstrument

    try:
        with _LOADING:
            manager = pyvisa.ResourceManager(settings.visa_library)
        with _quietly() if "hislip" in settings.resource.lower() else contextlib.nullcontext():
            resource = manager.open_resource(
                settings.resource, open_timeout=round(settings.timeout_s * 1000)
            )
        if not isinstance(resource, MessageBasedResource):
            resource.close()
            raise ValueError("it is no instrument that takes text commands")
        resource.read_termination = resource.write_termination = settings.termination
        if settings.baud and isinstance(resource, SerialInstrument):
            resource.baud_rate = settings.baud
    except Exception as error:  # pyvisa-py raises a bare Exception when it cannot connect
        reason = " ".join(str(error).split()).rstrip(".")
        remedy = f"{_CHECK_LINK} A resource looks like TCPIP::192.0.2.5::5025::SOCKET."
        if settings.resource.upper().startswith("USB") and "install" in reason.lower():
            remedy = 'Run `pip install "qsirs[usb]"`, and install libusb.'
        raise LinkError(DEVICE, f"cannot open {settings.resource} ({reason})", remedy) from error
    return resource
