"""A simulated panel on a pseudo-terminal, which pyserial opens like a USB port."""

import asyncio
import contextlib
import os
import sys
from collections.abc import AsyncIterator
from pathlib import Path

from simulators.panels.cable import Cable


def _open_pty(path: Path) -> tuple[int, int]:
    """Our end and the device end of a new pty, with `path` linked to the device."""
    if sys.platform == "win32":
        raise OSError(0, "Windows has no ptys")
    import tty

    ours, device = os.openpty()
    try:
        path.symlink_to(os.ttyname(device))
    except OSError:
        os.close(ours)
        os.close(device)
        raise
    tty.setraw(device)
    os.set_blocking(ours, False)
    return ours, device


class _Pty:
    """A pty behind a symbolic link. As with a USB port, each plugging makes a new device."""

    def __init__(self, cable: Cable, path: Path) -> None:
        self._cable, self._path, self._split = cable, path, cable.panel.splitter()
        self._ends: tuple[int, int] | None = None

    def follow(self) -> None:
        if not self._cable.plugged:
            self.close()
        elif self._ends is None:
            # Holding the device end open lets controllers come and go.
            ours, device = _open_pty(self._path)
            asyncio.get_running_loop().add_reader(ours, self._read, ours)
            self._ends = ours, device

    def close(self) -> None:
        ends, self._ends = self._ends, None
        if ends:
            self._path.unlink(missing_ok=True)
            asyncio.get_running_loop().remove_reader(ends[0])
            for end in ends:
                os.close(end)

    def _read(self, ours: int) -> None:
        with contextlib.suppress(BlockingIOError):
            for line in self._split(os.read(ours, 4096)):
                self._cable.carry(line, self._send)

    def _send(self, data: bytes) -> None:
        if self._ends:
            with contextlib.suppress(BlockingIOError):  # Nobody reads, so the bytes are lost.
                os.write(self._ends[0], data)


@contextlib.asynccontextmanager
async def serve_pty(cable: Cable, path: Path) -> AsyncIterator[str]:
    if Path("/dev") in path.absolute().parents:
        raise cable.unservable(path, "that is the place of a real device")
    pty = _Pty(cable, path)
    try:
        if path.is_symlink() and not path.exists() and str(path.readlink()).startswith("/dev/pts/"):
            path.unlink()  # Left by a simulator that was killed.
        pty.follow()
    except OSError as error:
        raise cable.unservable(path, error.strerror) from error
    try:
        with cable.followed(pty.follow):
            yield str(path)
    finally:
        pty.close()
