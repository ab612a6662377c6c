"""A panel on a serial port, or on anything that pyserial has a URL for."""

import asyncio
import contextlib
import errno
import os
import queue
import socket
import sys
import threading
from collections.abc import Callable
from pathlib import Path

import serial

from drivers.links.link import LinkError, OnData

_WRITE_TIMEOUT_S = 2.0
_OPEN_TIMEOUT_S = 6.0
_BACKLOG = 16


class _Connection:
    """One opening of a port. Whatever can block runs on the port's own thread.

    asyncio's default executor has too few threads for a surface's panels. Failures are caught
    as Exception, because an unplugged port also raises termios.error, which is no OSError.
    """

    def __init__(self, url: str, baud: int, receive: OnData, keep_dtr: bool) -> None:
        self._url, self._baud, self._receive, self._keep_dtr = url, baud, receive, keep_dtr
        self._loop = asyncio.get_running_loop()
        self._lines: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        self._descriptor: int | None = None
        self.opened, self.closed = asyncio.Event(), asyncio.Event()
        self.failure: Exception | None = None
        self.ended = False
        threading.Thread(target=self._work, name=f"serial {url}", daemon=True).start()

    def write(self, line: bytes) -> None:
        if self._lines.qsize() < _BACKLOG:
            self._lines.put(line)

    def end(self, failure: Exception | None = None) -> None:
        if not self.ended:
            self.ended, self.failure = True, failure
            if self._descriptor is not None:
                self._loop.remove_reader(self._descriptor)
            self.opened.set()
            self._lines.put(None)

    def _post(self, callback: Callable[..., object], *arguments: object) -> None:
        with contextlib.suppress(RuntimeError):  # The loop has closed.
            self._loop.call_soon_threadsafe(callback, *arguments)

    def _work(self) -> None:
        try:
            port, descriptor = self._open()
        except Exception as error:
            self._post(self.end, error)
        else:
            self._post(self._watch, port, descriptor)
            while (line := self._lines.get()) is not None:
                try:
                    port.write(line)
                except Exception as error:
                    self._post(self.end, error)
            with contextlib.suppress(Exception):
                port.close()
        self._post(self.closed.set)

    def _open(self) -> tuple[serial.Serial, int | None]:
        # Not exclusive, so that `qsirs stop` can reach a panel that another command is moving.
        port = serial.serial_for_url(self._url, self._baud, timeout=0.2, do_not_open=True)
        if not self._url.lower().startswith("rfc2217:"):  # It rejects a write timeout.
            port.write_timeout = _WRITE_TIMEOUT_S
        port.open()
        if tcp := getattr(port, "_socket", None):
            # Or a command that has no answer holds the next one back by 40 ms.
            tcp.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if self._keep_dtr:
            _keep_dtr(port)
        if not isinstance(self._loop, asyncio.SelectorEventLoop):  # Windows' default loop.
            return port, None
        try:
            descriptor = port.fileno()
        except OSError:
            return port, None
        port.timeout = 0
        return port, descriptor

    def _watch(self, port: serial.Serial, descriptor: int | None) -> None:
        if self.ended:
            return
        if descriptor is None:
            threading.Thread(target=self._read_blocking, args=(port,), daemon=True).start()
        else:
            self._loop.add_reader(descriptor, self._read_ready, port)
            self._descriptor = descriptor
        self.opened.set()

    def _read_ready(self, port: serial.Serial) -> None:
        try:
            data = port.read(4096)  # On socket://, in_waiting is no byte count.
        except Exception as error:
            self.end(error)
        else:
            self._receive(data)

    def _read_blocking(self, port: serial.Serial) -> None:
        try:
            while not self.ended:
                if data := port.read(max(1, port.in_waiting)):
                    self._post(self._receive, data)
        except Exception as error:
            self._post(self.end, error)


class SerialLink:
    """Opens the port when there is something to send, and again after it was lost."""

    def __init__(self, url: str, baud: int, *, keep_dtr: bool = False) -> None:
        self._url, self._baud, self._keep_dtr = url, baud, keep_dtr
        self._receive: OnData = lambda data: None
        self._connection: _Connection | None = None

    def transit_s(self, size: int) -> float:
        return 10 * size / self._baud

    def listen(self, receive: OnData) -> None:
        self._receive = receive

    async def send(self, line: bytes) -> None:
        if self._connection is None or self._connection.ended:
            self._connection = _Connection(self._url, self._baud, self._receive, self._keep_dtr)
        connection = self._connection
        if not connection.opened.is_set():
            try:
                async with asyncio.timeout(_OPEN_TIMEOUT_S):
                    await connection.opened.wait()
            except TimeoutError:
                connection.end(TimeoutError("timed out"))
        if connection.ended:
            raise explain_failure(self._url, connection.failure)
        connection.write(line)

    def silence(self) -> LinkError:
        connection = self._connection
        if connection and connection.failure:
            return explain_failure(self._url, connection.failure)
        if connection:
            connection.end()  # A peer that vanished without a word leaves a socket half open.
        return rival_on(self._url) or LinkError(
            f"no answer on {self._url}",
            "Check the panel's power, its cable and the baud rate.",
        )

    async def close(self) -> None:
        connection, self._connection = self._connection, None
        if connection:
            connection.end()
            # socket:// sleeps for 0.3 s after it has closed, which is not worth waiting for.
            if not self._url.lower().startswith("socket:"):
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(1):
                        await connection.closed.wait()


def explain_failure(url: str, failure: Exception | None) -> LinkError:
    origin = failure and (failure.__context__ or failure)
    detail = getattr(origin, "strerror", None) or str(failure or "it was closed")
    cause = f"cannot use {url} ({detail})"
    if isinstance(failure, ValueError):
        return LinkError(cause, "Correct `link` or `baud` in the site file.", lasting=True)
    if getattr(failure, "errno", None) == errno.EACCES:
        return LinkError(cause, "Join the group that owns the port, often `dialout`.")
    if url.lower().startswith("rfc2217:") and "option 'control'" in detail:
        return LinkError(cause, "Its port has no control lines: add ?ign_set_control to the link.")
    if "://" in url:
        return LinkError(cause, "Check that the device server, or `qsirs sim`, is running.")
    return rival_on(url) or LinkError(
        cause, "Check the cable. Ports can be renumbered: prefer /dev/serial/by-id names."
    )


def rival_on(url: str) -> LinkError | None:
    """Another program that has this port open, and takes its replies. Only Linux tells."""
    device = os.path.realpath(url)
    if "://" in url or not device.startswith("/dev/"):
        return None
    for process in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError):
            opened = {str(each.readlink()) for each in (process / "fd").iterdir()}
            # Whoever made a pty keeps it open without reading it.
            serves = device.startswith("/dev/pts/") and opened & {"/dev/ptmx", "/dev/pts/ptmx"}
            if device in opened and not serves and int(process.name) != os.getpid():
                name = (process / "comm").read_text(errors="replace").strip()
                cause = f"{name} (process {process.name}) has {url} open too"
                return LinkError(cause, "End that program, or close its serial monitor.")
    return None


def _keep_dtr(port: serial.Serial) -> None:
    """An Arduino resets when DTR rises. Left high at the close, it does not at the next opening."""
    if sys.platform != "win32":
        import termios

        with contextlib.suppress(OSError, termios.error):
            modes = termios.tcgetattr(port.fileno())
            modes[2] &= ~termios.HUPCL
            termios.tcsetattr(port.fileno(), termios.TCSANOW, modes)
