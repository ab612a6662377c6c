"""The record in flash: positions while at rest (clean), and only a mark while moving (dirty)."""

import json
import os

from .frames import seal

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .mover import Mover
    from .parts import Flash

_VERSION = 1


def mark_dirty(flash: "Flash") -> None:
    flash.save(seal(json.dumps({"version": _VERSION, "clean": False}).encode()))


def save_clean(flash: "Flash", mover: "Mover") -> None:
    record = {
        "version": _VERSION,
        "clean": True,
        "positions": mover.positions,
        "marks": list(mover.marks.items()),
        "slack": list(mover.slack),
        "coils": list(mover.motors.coils),
    }
    try:
        flash.save(seal(json.dumps(record).encode()))
    except OSError:
        pass  # The dirty mark stays, so the next boot asks for homing, which is safe.


def restore(flash: "Flash", mover: "Mover") -> None:
    """Take up a clean record. A dirty, torn or foreign one leaves the panel unhomed."""
    sealed = flash.load()
    if seal(sealed[:-11]) != sealed:
        return
    record = json.loads(sealed[:-11])
    if record["version"] != _VERSION or not record["clean"]:
        return
    if len(record["positions"]) == mover.motors.count:
        mover.positions = record["positions"]
        mover.marks = dict(record["marks"])
        mover.slack = set(record["slack"])
        mover.motors.coils[:] = bytes(record["coils"])


class FileFlash:
    """The record as a file. Renaming is atomic, so a power cut leaves the old or the new one."""

    def __init__(self, path: str) -> None:
        self._path = path

    def load(self) -> bytes:
        try:
            with open(self._path, "rb") as file:
                return file.read()
        except OSError:
            return b""

    def save(self, record: bytes) -> None:
        with open(self._path + ".new", "wb") as file:
            file.write(record)
        os.rename(self._path + ".new", self._path)
