"""Readiness and watchdog messages for systemd, and the unit that expects them."""

import contextlib
import getpass
import os
import socket
import sys
from importlib.resources import files
from pathlib import Path
from string import Template


def notify(message: str) -> None:
    """Send one datagram to the service manager. Without one, do nothing."""
    target = os.environ.get("NOTIFY_SOCKET")
    if not target or not hasattr(socket, "AF_UNIX"):
        return
    address = "\0" + target[1:] if target.startswith("@") else target
    with contextlib.suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
        sender.setblocking(False)
        sender.sendto(message.encode(), address)


def watchdog_every_s() -> float | None:
    """How often systemd wants a sign of life, with room for two to come late."""
    limit_us = os.environ.get("WATCHDOG_USEC", "")
    for_us = os.environ.get("WATCHDOG_PID", str(os.getpid())) == str(os.getpid())
    return int(limit_us) / 3e6 if limit_us.isdecimal() and int(limit_us) and for_us else None


def unit_text(site_path: Path, http: str | None) -> str:
    """The packaged unit, filled in for this site, this installation and this user."""
    arguments = ["daemon", str(site_path.resolve()), *(["--http", http] if http else [])]
    words = [sys.executable, "-P", "-m", "controller", *arguments]
    template = files(__package__).joinpath("qsirs.service").read_text(encoding="utf-8")
    return Template(template).substitute(
        command=" ".join(map(_quote, words)), user=getpass.getuser()
    )


def _quote(word: str) -> str:
    """systemd expands % and $ even inside quotes."""
    escapes = {"\\": "\\\\", '"': '\\"', "%": "%%", "$": "$$", "\n": "\\n"}
    escaped = "".join(escapes.get(character, character) for character in word)
    return word if escaped == word and not set(word) & set(" \t';") else f'"{escaped}"'
