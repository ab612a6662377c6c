"""Times, counts and tables, as text for people."""

import shlex
from collections.abc import Iterable, Sequence


def describe_time(seconds: float) -> str:
    """With no more digits than an estimate deserves."""
    if seconds < 9.95:
        return f"{seconds:.1f} s"
    return f"{seconds:.0f} s" if seconds < 90 else f"{seconds / 60:.0f} min"


def aligned(rows: Iterable[Sequence[object]]) -> str:
    """Rows of equal length as left-aligned columns. None is an empty cell."""
    cells = [["" if cell is None else " ".join(str(cell).split()) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, row, widths, strict=True)).rstrip() for row in cells)


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def command_line(*words: object) -> str:
    """A command of ours for a message, ready to be pasted into a shell."""
    return f"`qsirs {shlex.join(map(str, words))}`"
