"""How large a table may be, checked before it is parsed."""

import re
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from controller.errors import InputError
from controller.files.text import MIB

MAX_TABLE_BYTES = 64 * MIB
MAX_TABLE_LINES = 2_500_000
MAX_CELLS = 8_000_000
MAX_ROWS = 512 * 512
MAX_TITLE_LINES = 200

_ROW = re.compile(r"^(?![ \t]*#[ \t]*[^\d \t])[^\w\n]*\w", re.MULTILINE)
_ROW_OR_COMMENT = re.compile(r"^[^\w\n]*\w", re.MULTILINE)
_SPACED = re.compile(r" [^ ]")
_MOST_COMMENTS_A_ROW = 2
_REMEDY = "Check that this is the file you meant, and keep only the part that is needed."


def check_text(text: str, max_rows: int, path: Path) -> None:
    if (lines := text.count("\n")) > max_rows:
        check_rows(_ROW.finditer(text), max_rows, path)
        with_comments = islice(_ROW_OR_COMMENT.finditer(text), 0, None, 1 + _MOST_COMMENTS_A_ROW)
        check_rows(with_comments, max_rows, path)
    check_size(lines, max(map(text.count, ",;\t|")), path)
    if text.count(" ") > MAX_CELLS:
        check_size(lines, sum(1 for _ in islice(_SPACED.finditer(text), MAX_CELLS + 1)), path)


def check_rows(rows: Iterator[object], max_rows: int, path: Path) -> None:
    """Counts no further than it must. A title is allowed for, so the exact count comes later."""
    if next(islice(rows, max_rows + MAX_TITLE_LINES, None), None) is not None:
        raise too_many_rows(max_rows, path)


def too_many_rows(max_rows: int, path: Path) -> InputError:
    problem = f"the table has over {max_rows:,} rows, the limit for its kind"
    return InputError(problem, "Check that this is the file you meant, or thin it out.", path)


def check_size(lines: int, cells: int, path: Path) -> None:
    if lines > MAX_TABLE_LINES:
        problem = f"the file has more than the limit of {MAX_TABLE_LINES:,} lines"
        raise InputError(problem, _REMEDY, path)
    if cells > MAX_CELLS:
        raise InputError(f"the file has more than the limit of {MAX_CELLS:,} values", _REMEDY, path)


def check_unpacked(size_bytes: int, path: Path) -> None:
    if size_bytes > MAX_TABLE_BYTES:
        problem = f"unpacked, the file is larger than the limit of {MAX_TABLE_BYTES // MIB} MiB"
        raise InputError(problem, _REMEDY, path)
