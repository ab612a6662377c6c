"""Bytes on disk to text, in whatever encoding and line endings they were saved."""

import codecs
import difflib
import locale
import logging
import re
import sys
from pathlib import Path

from controller.errors import InputError

MIB = 1 << 20

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_NOT_TEXT = (
    (b"PK\x03\x04", "a spreadsheet, an office document or a zip archive"),
    (b"\xd0\xcf\x11\xe0", "an Excel or Word document"),
    (b"{\\rtf", "a rich-text document"),
    (b"%PDF", "a PDF document"),
    (b"\x1f\x8b", "a gzip archive"),
    (b"\x93NUMPY", "a NumPy array"),
    (b"MATLAB 5.0 MAT", "a MATLAB file"),
)
_SAVE_AS_TEXT = "Save it as plain text in UTF-8 (from a spreadsheet: as CSV)."


def read_text(path: Path, limit_bytes: int, *, quiet: bool = False) -> str:
    """The file's text, with Unix line endings. `quiet` is for a file that was read before."""
    return as_text(read_bytes(path, limit_bytes), path, quiet=quiet)


def as_text(data: bytes, path: Path, *, quiet: bool = False) -> str:
    for signature, kind in _NOT_TEXT:
        if data.startswith(signature):
            raise InputError(f"this is {kind}, not plain text", _SAVE_AS_TEXT, path)
    # Marks also stand inside files that were joined, and DOS tools end a file with Ctrl-Z.
    text = _decode(data, path, quiet).replace("\ufeff", "").rstrip("\x1a")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        problem = "the file is damaged, or is not text (it holds zero bytes)"
        raise InputError(problem, _SAVE_AS_TEXT, path, f"line {line}")
    if not text.strip():
        raise InputError("the file is empty", "Check that it was saved or copied whole.", path)
    return text


def read_bytes(path: Path, limit_bytes: int) -> bytes:
    try:
        if path.is_dir():
            raise InputError("this is a folder", "Name a file in it.", path)
        with path.open("rb") as file:
            # Pipes have no size, so the read has its own bound.
            too_large = path.stat().st_size > limit_bytes
            data = b"" if too_large else file.read(limit_bytes + 1)
    except FileNotFoundError, NotADirectoryError, ValueError:
        raise InputError("there is no such file", _neighbour(path), path) from None
    except OSError as error:
        problem = f"the file cannot be read ({error.strerror})"
        remedy = "Check its permissions, and close programs that have it open."
        raise InputError(problem, remedy, path) from None
    if too_large or len(data) > limit_bytes:
        problem = f"the file is larger than the limit of {limit_bytes // MIB} MiB for its kind"
        raise InputError(problem, "Check that this is the file you meant.", path)
    return data


def _neighbour(path: Path) -> str:
    """What to do about a missing file. site.toml.txt looks right in a file manager."""
    if re.search(r"[\x00-\x1f]", str(path)) or "\\" in path.name:
        # In TOML's double quotes, the \t of "data\table.csv" is a tab.
        return "Write the path with / for each backslash."
    try:
        names = {entry.name.casefold(): entry for entry in path.parent.iterdir()}
    except OSError:
        names = {}
    names = {name: entry for name, entry in names.items() if entry != path}
    found = difflib.get_close_matches(path.name.casefold(), names, 1, 0.8)
    return f"Did you mean {names[found[0]]}?" if found else "Check the path."


def _decode(data: bytes, path: Path, quiet: bool) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    encoding = encoding or _unmarked_utf16(data[:4096])
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            problem = f"the file is cut short or damaged (it is not valid {encoding.upper()})"
            raise InputError(problem, _SAVE_AS_TEXT, path) from None
    code_page = locale.getencoding() if sys.platform == "win32" else "cp1252"
    # Line by line, since two editors may each have left their own encoding.
    lines, guessed = [], {}
    for number, line in enumerate(data.removeprefix(codecs.BOM_UTF8).splitlines(True), 1):
        try:
            lines.append(line.decode("utf-8"))
        except UnicodeDecodeError:
            guessed[number] = line.decode(code_page, errors="replace")
            lines.append(guessed[number])
    if not quiet:
        _report_guess(guessed, code_page, path)
    return "".join(lines)


def _unmarked_utf16(start: bytes) -> str | None:
    """Mostly ASCII text in UTF-16 has a zero in every other byte."""
    even, odd = start[::2].count(0), start[1::2].count(0)
    if abs(even - odd) <= len(start) / 4:
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _report_guess(lines: dict[int, str], code_page: str, path: Path) -> None:
    """A file does not say which code page it has, so a guess that could matter is reported."""
    for number, line in lines.items():
        content = line.partition("#")[0].replace("°", "")
        if not content.isascii():
            word = next(word for word in re.split(r"[ \t\r\n\"',;]", content) if not word.isascii())
            logging.getLogger(__name__).warning(
                f"{path}: line {number}: the file is not UTF-8, so it was read as {code_page}, "
                f"which gives {word[:60]!r}. If that is wrong, save it as UTF-8."
            )
            return
