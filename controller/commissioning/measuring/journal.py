"""Every reading of a run, one JSON line each, on disk before the next move starts."""

import base64
import json
import os
import time
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from controller.commissioning.fitting.samples import Sample
from controller.files import stored
from controller.files.output import explain, write_file

# After this long, the surface may have drifted more than a fit can allow for.
SHELF_LIFE_S = 24 * 3600


class Journal:
    """`terms` are what the readings depend on. A run resumes only under the same ones."""

    def __init__(self, path: Path, terms: dict[str, Any]) -> None:
        self.path = path
        self._header = json.dumps(stored.JOURNAL.stamp(terms), sort_keys=True)

    def recall(self) -> list[Sample]:
        """The readings of an unfinished run, up to any line that a crash cut short."""
        try:
            age_s = time.time() - self.path.stat().st_mtime
            lines = self.path.read_text(encoding="utf-8", errors="replace").splitlines()
        except FileNotFoundError:
            return []
        samples = []
        if lines[:1] == [self._header] and age_s < SHELF_LIFE_S:
            for line in lines[1:]:
                try:
                    samples.append(_decode(line))
                except (ValueError, KeyError, TypeError, AttributeError, zlib.error):
                    break
        return samples

    def begin(self, samples: list[Sample]) -> None:
        write_file(self.path, "".join([self._header + "\n", *map(_encode, samples)]))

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
    return json.dumps(vars(sample) | {"steps": steps}) + "\n"


def _decode(line: str) -> Sample:
    record = json.loads(line)
    steps = {
        panel: np.frombuffer(zlib.decompress(base64.b64decode(text)), "<i4").astype(np.int64)
        for panel, text in record.pop("steps").items()
    }
    return Sample(**record, steps=steps)
