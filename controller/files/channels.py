"""Each element's channel to some receivers, as a ray tracer or a full-wave tool saved it (.npz)."""

import hashlib
import math
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from controller.errors import InputError
from controller.files.names import nearest
from controller.files.text import MIB
from optimizer.model.arrays import Floats
from optimizer.model.channel import Paths

# Read in double precision and kept in single, so many stay within 2 GiB.
MAX_VALUES = 60_000_000
MAX_BYTES = 2048 * MIB
KEYS = ("positions_m", "channel", "mirrored", "static")
_SAVE = "Save it with numpy.savez(file, positions_m=..., channel=...)."


def file_sha256(path: Path) -> str:
    try:
        if path.stat().st_size > MAX_BYTES:
            raise InputError("the file is over 2 GiB", "Use fewer receivers or frequencies.", path)
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        problem = f"the channels cannot be read ({error.strerror})"
        raise InputError(problem, "Check `file` under [channels].", path) from None


@dataclass(frozen=True)
class ChannelFile:
    """Read only when it is needed, so that a stored design opens without it."""

    path: Path
    sha256: str
    shape: tuple[int, int]

    def __call__(self) -> tuple[Floats, Paths]:
        if file_sha256(self.path) != self.sha256:
            remedy = "Put the earlier file back, or design again."
            raise InputError("the channels have changed since the design", remedy, self.path)
        try:
            with zipfile.ZipFile(self.path) as archive:
                return self._read(archive)
        except zipfile.BadZipFile, zlib.error, ValueError, EOFError, NotImplementedError:
            raise InputError("this is no .npz file of numbers", _SAVE, self.path) from None

    def _read(self, archive: zipfile.ZipFile) -> tuple[Floats, Paths]:
        shapes = {name.removesuffix(".npy"): _shape(archive, name) for name in archive.namelist()}
        self._check(shapes)
        arrays = {key: self._array(archive, key) for key in KEYS if key in shapes}
        places_m, wanted = arrays["positions_m"], arrays["channel"]
        if wanted.dtype.kind != "c" or places_m.dtype.kind == "c":
            problem = "channel has to be complex, and positions_m real"
            raise InputError(problem, "Give fields with their phase, not powers.", self.path)
        for key in sorted(arrays.keys() - {"positions_m"}):
            if (largest := np.abs(arrays[key]).max()) >= 1 or (largest == 0 and key == "channel"):
                remedy = "Give the ratio of amplitudes from port to port, path loss included."
                raise InputError(f"its largest value is {largest:g}", remedy, self.path, key)
        full = len(wanted), -1, *self.shape
        wanted, mirrored = wanted.reshape(full), arrays.get("mirrored")
        static = arrays.get("static", np.zeros(wanted.shape[:2])).reshape(wanted.shape[:2])
        return places_m, Paths(wanted, static, None if mirrored is None else mirrored.reshape(full))

    def _check(self, shapes: dict[str, tuple[int, ...]]) -> None:
        """By the headers alone, before anything large is read."""
        for key in KEYS[:2]:
            if key not in shapes:
                problem = f"{key} is missing; the file has {', '.join(shapes) or 'nothing'}"
                raise InputError(problem, _SAVE, self.path)
        for key in shapes.keys() - KEYS:
            if guess := nearest(key, set(KEYS) - shapes.keys(), 0.6):
                raise InputError("this array would be ignored", f"Call it {guess}.", self.path, key)
        channel = shapes["channel"]
        if channel[-2:] != self.shape or len(channel) not in (3, 4) or 0 in channel:
            sides = "{}, {}".format(*self.shape)
            remedy = (
                f"Give (receivers, {sides}) or (receivers, frequencies, {sides}): [column, row]."
            )
            raise InputError(f"its shape is {channel}", remedy, self.path, "channel")
        expected = {"positions_m": (channel[0], 3), "mirrored": channel, "static": channel[:-2]}
        for key, shape in expected.items():
            if shapes.get(key, shape) != shape:
                remedy = f"To go with channel it needs {shape}."
                raise InputError(f"its shape is {shapes[key]}", remedy, self.path, key)
        if (values := math.prod(channel) * (1 + ("mirrored" in shapes))) > MAX_VALUES:
            remedy = f"Keep it within {MAX_VALUES:,}: use fewer receivers or frequencies."
            raise InputError(f"there are {values:,} values", remedy, self.path, "channel")

    def _array(self, archive: zipfile.ZipFile, key: str) -> NDArray[Any]:
        with archive.open(f"{key}.npy") as member:
            array = np.lib.format.read_array(member, allow_pickle=False)
        if array.dtype.kind not in "iufc" or not np.isfinite(array).all():
            raise InputError("not every value is a finite number", "Correct them.", self.path, key)
        return array.astype(np.complex64 if array.dtype.kind == "c" else np.float64, copy=False)


def _shape(archive: zipfile.ZipFile, name: str) -> tuple[int, ...]:
    with archive.open(name) as member:
        first = np.lib.format.read_magic(member) == (1, 0)
        read = np.lib.format.read_array_header_1_0 if first else np.lib.format.read_array_header_2_0
        return read(member)[0]
