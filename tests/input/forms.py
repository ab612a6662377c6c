"""The ways in which editors and spreadsheets save a clean file. Each maps its text to bytes."""

import codecs
import io
import re

import openpyxl


def _cells(text):
    return [line.split(",") for line in text.splitlines()]


def _join(rows, separator=","):
    return "".join(separator.join(row) + "\n" for row in rows)


def _decimal_commas(text, separator, quotes=""):
    rows = [[quotes + cell.replace(".", ",") + quotes for cell in row] for row in _cells(text)]
    return _join(rows, separator)


def _header(text, change):
    header, *rows = _cells(text)
    return _join([[change(name) for name in header], *rows])


def _as_heading(name):
    return re.sub(r"_(deg|db|dbm|m)$", r" (\1)", name).replace("(deg)", "[°]").capitalize()


def _keys(text, change):
    return re.sub(r"^(\[+\w+\]+|\w+(?= =))", lambda key: change(key[0]), text, flags=re.MULTILINE)


def workbook(**sheets):
    """From each sheet's rows."""
    book, file = openpyxl.Workbook(write_only=True), io.BytesIO()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(list(row))
    book.save(file)
    return file.getvalue()


def _in_workbook(text):
    """Under a title, off the corner, behind a sheet of notes. Long numbers are pasted as text."""
    number = re.compile(r"-?[\d.]{1,15}").fullmatch
    rows = [[None, *(float(c) if number(c) else c for c in row)] for row in _cells(text)]
    return workbook(Notes=[["Hall B"]], Data=[["As found"], [], *rows])


ENCODINGS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf16-big-endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf16-unmarked": lambda text: text.encode("utf-16-le"),
    "utf32": lambda text: text.encode("utf-32"),
    "code-page": lambda text: f"# Prüfstand, 20 °C\n{text}".encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "crlf-twice": lambda text: text.replace("\n", "\r\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "no-last-newline": lambda text: text.rstrip().encode(),
}

_TABLES = {
    "semicolons": lambda text: text.replace(",", ";"),
    "decimal-commas": lambda text: _decimal_commas(text, ";"),
    "quoted-decimal-commas": lambda text: _decimal_commas(text, ",", '"'),
    "tabs": lambda text: text.replace(",", "\t"),
    "tabs-decimal-commas": lambda text: _decimal_commas(text, "\t"),
    "aligned": lambda text: _join([[f"{c:>22}" for c in row] for row in _cells(text)], " "),
    "spaces-after-commas": lambda text: text.replace(",", " , "),
    "upper-case": lambda text: _header(text, str.upper),
    "headings": lambda text: _header(text, _as_heading),
    "column-order": lambda text: _join(row[::-1] for row in _cells(text)),
    "blank-rows": lambda text: "\n" + text.replace("\n", "\n\n,,\n"),
    "title": lambda text: (
        'Hall B, "north" wall; one row for each entry\nSaved 1.2.2026,,\n\n' + text
    ),
    "separator-hint": lambda text: "sep=;\n" + _decimal_commas(text, ";"),
    "notes-column": lambda text: _join([*row, '"remark, if any"'] for row in _cells(text)),
    "trailing-separators": lambda text: text.replace("\n", ",,\n"),
    "comments": lambda text: text.replace("\n", "\n# checked, 1, 2\n", 2),
    "typographic-minus": lambda text: text.replace("-", "−"),
}
TABLE_FORMS = ENCODINGS | {
    name: lambda text, change=change: change(text).encode() for name, change in _TABLES.items()
}
TABLE_FORMS["workbook"] = _in_workbook
TABLE_FORMS["excel-in-germany"] = lambda text: (
    f"Übersicht;;\n;;\n{_decimal_commas(_header(text, _as_heading), ';')};;\n".replace("\n", "\r\n")
).encode("cp1252")

TOML_FORMS = ENCODINGS | {
    "upper-case": lambda text: _keys(text, str.upper).encode(),
    "capitals-and-hyphens": lambda text: _keys(
        text, lambda k: k.title().replace("_", "-")
    ).encode(),
    "indented": lambda text: text.replace("\n", "  \n\n\t").encode(),
    "pasted": lambda text: (
        re.sub(r"(?<=[ \[])-(?=\d)", "−", text).replace(" = ", "\xa0= ").encode()
    ),
}
