"""Every reading of a run, one JSON line each, on disk before the next move starts."""

import base64
import json
import os
import time
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from controller.commissioning.fitting.samples import Heard, Sample
from controller.files import stored
from controller.files.output import explain, write_file

# After this long, the surface may have drifted more than a fit can allow for.
SHELF_LIFE_S = 24 * 3600


class Journal:
    """`terms` are what the readings depend on. A run resumes only under the same ones."""

    def __init__(self, path: Path, terms: dict[str, Any]) -> None:
        self.path = path
        self._terms = json.loads(json.dumps(stored.JOURNAL.stamp(terms)))

    def recall(self) -> list[Sample]:
        """The readings of an unfinished run, up to any line that a crash cut short."""
        try:
            age_s = time.time() - self.path.stat().st_mtime
            lines = self.path.read_text(encoding="utf-8", errors="replace").splitlines()
        except FileNotFoundError:
            return []
        samples: list[Sample] = []
        with suppress(ValueError, LookupError, TypeError, AttributeError, zlib.error):
            header = json.loads(lines[0])
            if stored.JOURNAL.upgrade(header) == self._terms and age_s < SHELF_LIFE_S:
                samples.extend(_decode(line, header["version"]) for line in lines[1:])
        return samples

    def begin(self, samples: list[Sample]) -> None:
        header = json.dumps(self._terms, sort_keys=True)
        write_file(self.path, "".join([header + "\n", *map(_encode, samples)]))

    def add(self, sample: Sample) -> None:
        try:
            with self.path.open("a", encoding="utf-8") as file:
                file.write(_encode(sample))
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise explain(error, self.path) from error

    def file_as(self, name: str) -> None:
        """The run is over: keep its readings, but never resume it."""
        if self.path.exists():
            self.path.replace(self.path.with_stem(name))


def _encode(sample: Sample) -> str:
    steps = {
        panel: base64.b64encode(zlib.compress(steps.astype("<i4").tobytes(), 1)).decode("ascii")
        for panel, steps in sample.steps.items()
    }
    heard = {spot: vars(each) for spot, each in sample.heard.items()}
    return json.dumps(vars(sample) | {"steps": steps, "heard": heard}) + "\n"


def _decode(line: str, version: int) -> Sample:
    record = stored.JOURNAL.upgrade(json.loads(line) | {"version": version})
    steps = {
        panel: np.frombuffer(zlib.decompress(base64.b64decode(text)), "<i4").astype(np.int32)
        for panel, text in record["steps"].items()
    }
    heard = {int(spot): Heard(**each) for spot, each in record["heard"].items()}
    return Sample(record["stage"], record["sitting"], steps, heard, record["motor_s"])
