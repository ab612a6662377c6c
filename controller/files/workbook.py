"""Excel workbooks (.xlsx). A sheet becomes lines of text, so the one table reader reads it."""

import io
import logging
import re
import warnings
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path

from controller.errors import InputError
from controller.files import limits, numbers

ZIP_MARK = b"PK\x03\x04"
_ROW_END = re.compile(rb"</(?:\w+:)?row>")
# An empty text is a formula's value too, but its cell has the type "str".
_UNSAVED = re.compile(rb'<c r="(\w+)"(?: s="\d+")?><f>[^<]*</f>(?:<v ?/>|<v></v>)?</c>')
_SAVE = "Save it as an Excel workbook (.xlsx), or as CSV."


def unpack(data: bytes, path: Path) -> dict[str, bytes]:
    """An archive's files. Each is cut off at the size that it claims."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            limits.check_unpacked(sum(each.file_size for each in archive.infolist()), path)
            return {
                each.filename: archive.open(each).read(each.file_size + 1)
                for each in archive.infolist()
            }
    except zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, OSError:
        problem = "this spreadsheet or archive is damaged or cut short"
        raise InputError(problem, "Save or copy it again.", path) from None


def read_sheets(data: bytes, path: Path, max_rows: int) -> dict[str, list[str]]:
    """The visible sheets that hold anything. A line's number is that of its row."""
    members = unpack(data, path)
    if not any(name.startswith("xl/") for name in members):
        raise InputError("this document or archive is no .xlsx spreadsheet", _SAVE, path)
    for content in members.values():
        limits.check_rows(_ROW_END.finditer(content), max_rows, path)
    if unsaved := next(filter(None, map(_UNSAVED.search, members.values())), None):
        logging.getLogger(__name__).warning(
            f"{path}: formulas such as that in {unsaved[1].decode()} have no saved value, and are "
            "read as empty. Open the file in a spreadsheet program and save it."
        )
    import openpyxl

    sheets = {}
    try:
        with warnings.catch_warnings(action="ignore"):  # Of styles that it does not know.
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            for sheet in book.worksheets:
                if sheet.sheet_state == "visible":
                    # Many writers state a wrong size.
                    sheet.reset_dimensions()
                    sheets[sheet.title] = list(_lines(sheet.iter_rows(values_only=True), path))
    except InputError:
        raise
    except Exception:  # openpyxl passes on whatever its parsers raise.
        raise InputError("this spreadsheet cannot be read", _SAVE, path) from None
    sheets = {name: lines for name, lines in sheets.items() if any(map(str.strip, lines))}
    if not sheets:
        raise InputError("the workbook is empty", "Check that it was saved whole.", path)
    return sheets


def _lines(rows: Iterable[tuple[object, ...]], path: Path) -> Iterator[str]:
    cells = 0
    for number, row in enumerate(rows, 1):
        cells += len(row)
        limits.check_size(number, cells, path)
        yield "\t".join(map(_text, row)).rstrip("\t") + "\n"


def _text(value: object) -> str:
    if isinstance(value, float):
        return numbers.unambiguous(value)
    if isinstance(value, bool):
        return str(int(value))
    text = "" if value is None else re.sub(r"[\t\r\n]+", " ", str(value))
    return '"{}"'.format(text.replace('"', '""')) if text.lstrip().startswith('"') else text


def format_workbook(title: str, rows: Iterable[Iterable[object]]) -> bytes:
    """One sheet, for numbers and our own headings."""
    import openpyxl

    book, file = openpyxl.Workbook(write_only=True), io.BytesIO()
    sheet = book.create_sheet(title)
    for row in rows:
        sheet.append(list(row))
    book.save(file)
    return file.getvalue()
