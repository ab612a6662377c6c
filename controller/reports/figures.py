"""One look for every plot. Importing this module imports matplotlib, but never pyplot."""

import functools
import io
import logging
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
from cycler import cycler
from matplotlib.figure import Figure

INK, MUTED, RULE = "#1c2430", "#5d6877", "#d9dee5"
BLUE, ORANGE, GREEN, RED, PURPLE = "#1f6fb4", "#e07b12", "#23875a", "#c8372d", "#7a54b3"

_STYLE: dict[Any, Any] = {
    "figure.dpi": 120,
    "figure.facecolor": "white",
    "figure.constrained_layout.use": True,
    "font.size": 9.5,
    "text.color": INK,
    "text.parse_math": False,  # a name with a dollar sign is still text
    "text.usetex": False,
    "axes.edgecolor": MUTED,
    "axes.labelcolor": INK,
    "axes.linewidth": 0.6,
    "axes.prop_cycle": cycler(color=[BLUE, ORANGE, GREEN, RED, PURPLE, MUTED]),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10.5,
    "axes.axisbelow": True,
    "grid.color": RULE,
    "grid.linewidth": 0.6,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "lines.linewidth": 1.4,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
}
_PRINT = {"font.size": 8, "legend.fontsize": 7.5, "lines.linewidth": 1.0, "pdf.fonttype": 42}
# matplotlib's settings are global, and the daemon draws from worker threads.
_drawing = threading.RLock()


@contextmanager
def _styled(changes: dict[Any, Any]) -> Iterator[None]:
    with _drawing, mpl.rc_context(_STYLE | changes), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def for_print(draw: Callable[[], Figure]) -> dict[str, bytes]:
    """A figure with small type for a journal's column, by file type. The PDF embeds its fonts."""
    files = {}
    logging.getLogger("fontTools.subset").setLevel(logging.WARNING)  # It lists every glyph.
    with _styled(_PRINT):
        figure = draw()
        for kind in ("png", "pdf"):
            figure.savefig(buffer := io.BytesIO(), format=kind, dpi=300)
            files[kind] = buffer.getvalue()
    return files


def plot[**Arguments](draw: Callable[Arguments, Figure]) -> Callable[Arguments, bytes]:
    """Turn a function that builds a Figure into one that returns it as a PNG in the house style.

    Logarithmic axes need `set_major_formatter("{x:g}")`, since no text is read as mathematics.
    """

    @functools.wraps(draw)
    def png(*args: Arguments.args, **kwargs: Arguments.kwargs) -> bytes:
        with _styled({}):
            buffer = io.BytesIO()
            draw(*args, **kwargs).savefig(buffer, format="png", metadata={"Software": None})
        return buffer.getvalue()

    return png
