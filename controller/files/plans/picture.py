"""The picture of a plan, which lies under the maps."""

import contextlib
import io
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from controller.errors import InputError
from controller.files.text import MIB, read_bytes

if TYPE_CHECKING:
    from PIL.Image import Image

MAX_PICTURE_BYTES = 64 * MIB
MAX_PIXELS = 64_000_000
DRAWN_PIXELS = 2048


def check_picture(path: Path) -> Path:
    """Refuse what `read_picture` could not read, as far as that shows without decoding it."""
    with _opened(path) as image:
        image.verify()
    return path


def read_picture(path: Path | str) -> NDArray[np.uint8]:
    """Red, green and blue on white, indexed [row from the top, column, colour], as `imshow` takes.

    No side is longer than DRAWN_PIXELS. Raises InputError, also for a picture that has gone.
    """
    from PIL import Image, ImageOps

    with _opened(Path(path)) as image:
        image.draft("RGB", (DRAWN_PIXELS, DRAWN_PIXELS))
        if image.mode.startswith("I"):
            # Converting 16 bits would clip them, not scale them.
            image = Image.fromarray((np.asarray(image) >> 8).astype(np.uint8))
        # In colour first, or thin lines would vanish from a picture with a palette.
        image = ImageOps.exif_transpose(image).convert("RGBA")
        image.thumbnail((DRAWN_PIXELS, DRAWN_PIXELS))
        paper = Image.new("RGBA", image.size, "white")
        return np.asarray(Image.alpha_composite(paper, image).convert("RGB"))


@contextlib.contextmanager
def _opened(path: Path) -> Iterator[Image]:
    from PIL import Image

    data = read_bytes(path, MAX_PICTURE_BYTES)
    if not data.startswith((b"\x89PNG", b"\xff\xd8\xff")):
        remedy = "Export the plan, or take a screenshot of it, in one of those formats."
        raise InputError("the picture is neither PNG nor JPEG", remedy, path)
    too_large = InputError(
        f"the picture has over {MAX_PIXELS // 10**6} million pixels",
        f"Scale it down. Maps use {DRAWN_PIXELS} pixels a side.",
        path,
    )
    try:
        with warnings.catch_warnings(action="ignore", category=Image.DecompressionBombWarning):
            image = Image.open(io.BytesIO(data), formats=("PNG", "JPEG"))
        if image.width * image.height > MAX_PIXELS:
            raise too_large
        yield image
    except Image.DecompressionBombError:
        raise too_large from None
    except OSError, SyntaxError, ValueError:
        raise InputError("the picture is damaged", "Save or copy it again.", path) from None
