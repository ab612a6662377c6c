"""Every reading of a run, one JSON line each, on disk before the next move starts."""

import base64
import json
import os
import time
import zlib
from abc import ABC, abstractmethod
from contextlib import suppress
from pathlib import Path
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from controller.files import stored
from controller.files.output import explain, write_file

# After this long, the surface may have drifted more than a fit can allow for.
SHELF_LIFE_S = 24 * 3600


class BaseJournal[Entry](ABC):
    """`terms` are what the readings depend on. A run resumes only under the same ones."""

    format: ClassVar[stored.Format]

    def __init__(self, path: Path, terms: dict[str, Any]) -> None:
        self.path = path
        self._terms = json.loads(json.dumps(self.format.stamp(terms)))

    @abstractmethod
    def encode(self, entry: Entry) -> stored.Record: ...

    @abstractmethod
    def decode(self, record: stored.Record) -> Entry: ...

    def recall(self) -> list[Entry]:
        """The readings of an unfinished run, up to any line that a crash cut short."""
        try:
            age_s = time.time() - self.path.stat().st_mtime
            lines = self.path.read_text(encoding="utf-8", errors="replace").splitlines()
        except FileNotFoundError:
            return []
        entries: list[Entry] = []
        with suppress(ValueError, LookupError, TypeError, AttributeError, zlib.error):
            header = json.loads(lines[0])
            if self.format.upgrade(header) == self._terms and age_s < SHELF_LIFE_S:
                records = (json.loads(x) | {"version": header["version"]} for x in lines[1:])
                entries.extend(self.decode(self.format.upgrade(each)) for each in records)
        return entries

    def resume(self, restart: bool) -> tuple[list[Entry], str | None]:
        """The readings to go on from, and what to tell of them. Unusable ones are set aside."""
        if recalled := [] if restart else self.recall():
            told = f"Resuming after {len(recalled)} readings. --restart would start afresh."
            return recalled, told
        if not self.path.exists():
            return [], None
        self.file_as("abandoned")
        return [], "Starting afresh. The unfinished run's readings go to abandoned.jsonl."

    def begin(self, entries: list[Entry]) -> None:
        header = json.dumps(self._terms, sort_keys=True)
        write_file(self.path, "".join([header + "\n", *map(self._line, entries)]))

    def add(self, entry: Entry) -> None:
        try:
            with self.path.open("a", encoding="utf-8") as file:
                file.write(self._line(entry))
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise explain(error, self.path) from error

    def file_as(self, name: str) -> None:
        """The run is over: keep its readings, but never resume it."""
        if self.path.exists():
            self.path.replace(self.path.with_stem(name))

    def _line(self, entry: Entry) -> str:
        return json.dumps(self.encode(entry)) + "\n"


def pack_steps(steps: NDArray[np.integer]) -> str:
    return base64.b64encode(zlib.compress(steps.astype("<i4").tobytes(), 1)).decode("ascii")


def unpack_steps(text: str) -> NDArray[np.int32]:
    return np.frombuffer(zlib.decompress(base64.b64decode(text)), "<i4").astype(np.int32)
