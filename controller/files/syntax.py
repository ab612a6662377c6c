"""TOML as text: the usual typing mistakes, and the line on which a key stands."""

import re
from pathlib import Path

from controller.errors import InputError
from controller.files.names import fold, quote
from controller.files.schema import Key

# Strings and comments, inside which any character is the user's own.
_VERBATIM = r'''"""[\s\S]*?"""|\'\'\'[\s\S]*?\'\'\'|"(?:[^"\\\n]|\\.)*"|'[^'\n]*'|#.*'''
_PASTED = {"\xa0": " ", "\u202f": " ", "\u2009": " ", "\u3000": " ", "\u200b": "", "−": "-"}

_TABLE = re.compile(r"\s*(\[\[?)\s*([A-Za-z_\"'][^\[\]=,]*?)\s*\]\]?\s*(#.*)?$")
_ASSIGNMENT = re.compile(r"\s*([\w.\"' -]+?)\s*=")

# What the line looks like, the cause and the remedy. The first match wins.
_MISTAKES = (
    (r"[“”„‘’«»]", "has typographic quotes", 'Type straight quotes (") in a plain-text editor.'),
    (
        r'=\s*"[^"]*\\',
        "has backslashes in double quotes",
        "Put a Windows path in single quotes ('C:\\data\\file.csv'), or write it with /.",
    ),
    (r"=\s*[+-]?\d+,\d+\s*$", "has a decimal comma", "Write the number with a point: 3.5."),
    (r"=.*[–—]\s*\d", "has a dash for a minus sign", "Type a plain hyphen: -."),
    (r"=\s*(?i:true|false|yes|no|on|off)\s*$", "has no valid value", "Write true or false."),
    (r"=\s*(?i:none|null)?\s*$", "has no value", "Give one, or remove the line for the default."),
    (
        r"[=\[,]\s*[+-]?(\.\d|\d+\.(?!\d)|0\d+\s*($|[,.\]]))",
        "has a number that TOML does not allow",
        "Write 0.5 for .5, 5.0 for 5. and 5 for 05.",
    ),
    (
        r"[=\[,]\s*[+-]?[\d.]+\s*(°|%|[A-Za-z/]+\s*($|[,\]]))",
        "has a unit after a number",
        "Write the number alone, in the unit that the key names.",
    ),
    (
        r"=\s*(\(|\[[^\]\"']*(;|\d\s+[+-]?\d)|[+-]?[\d.]+\s*(,|;|\.\.|to)\s*[+-]?\d)",
        "is not a list as TOML writes one",
        "Use square brackets and commas: [-15, 15].",
    ),
    (r"^\s*(;|//|%)", "is not a TOML comment", "Begin a comment with #."),
    (r"[,;]\s*$", "ends with a comma or a semicolon", "Remove it."),
    (r"(?i)[=\[,]\s*[+-]?(nan|inf(inity)?)\b", "is not a finite number", "Write an ordinary one."),
    (r"^\s*[\w-]+\s*:", "has a colon after the key", "Write key = value."),
    (r"^\s*[\w-]+( [\w-]+)+\s*=", "has a space in the key", "Join its words with _."),
    (r"=\s*[^\s\"'\[{][^\"']*$", "has text without quotes", "Put the text in double quotes."),
    (r"^[^=\[\]]*$", "is neither key = value nor [table]", "Begin titles and notes with #."),
)


def tidy_spaces(text: str) -> str:
    """Undo what pasting from a web page or a PDF does to spaces and minus signs."""
    if text.isascii():
        return text
    pasted = f"{_VERBATIM}|[{''.join(_PASTED)}]"
    return re.sub(pasted, lambda match: _PASTED.get(match[0], match[0]), text)


def explain_syntax(error: Exception, text: str, path: Path) -> InputError:
    """The parser's complaint as a line, a likely cause and a remedy."""
    reason, _, position = str(error).partition(" (at ")
    lines = text.rstrip("\n").split("\n")
    number = min(int(at[1]), len(lines)) if (at := re.match(r"line (\d+)", position)) else None
    if re.match("Cannot (overwrite|declare|mutate|redefine)|Duplicate", reason):
        number = number or len(lines)
        problem = f"{quote(lines[number - 1].strip())} repeats an earlier key or table"
        remedy = "Keep one of them. Tables of a list take double brackets: [[name]]."
        return InputError(problem, remedy, path, f"line {number}")
    if (opened := _unclosed(text)) and (number is None or opened < number):
        problem = f"{quote(lines[opened - 1].strip())} opens a bracket that is never closed"
        return InputError(problem, "Close it with ].", path, f"line {opened}")
    number = number or len(lines)
    line = lines[number - 1].strip()
    code = re.sub(_VERBATIM, lambda match: "" if match[0][0] == "#" else match[0], line[:500])
    for pattern, cause, remedy in _MISTAKES:
        if re.search(pattern, code):
            return InputError(f"{quote(line)} {cause}", remedy, path, f"line {number}")
    problem = f"{quote(line)} is not valid TOML ({reason[:80]})"
    remedy = "Check its quotes, brackets and commas, and those of the line before."
    return InputError(problem, remedy, path, f"line {number}")


def _code_lines(text: str) -> list[str]:
    """The lines without their comments and with their strings emptied."""
    return re.sub(
        _VERBATIM, lambda match: '""' * (match[0][0] != "#") + "\n" * match[0].count("\n"), text
    ).split("\n")


def _unclosed(text: str) -> int | None:
    opened: list[int] = []
    for number, line in enumerate(_code_lines(text), 1):
        for bracket in re.findall(r"[\[\]]", line):
            opened = [*opened[:99], number] if bracket == "[" else opened[:-1]
    return opened[0] if opened else None


def find_line(text: str, key: Key) -> int | None:
    """The line of a key, or of the nearest table around it."""
    table: Key = ()
    entries: dict[Key, int] = {}
    best, depth = None, 0
    for number, line in enumerate(text.split("\n"), 1):
        if header := _TABLE.match(line[:500]):
            table = ()
            names = [fold(name) for name in header[2].split(".")]
            for count, name in enumerate(names, 1):
                table += (name,)
                if header[1] == "[[" and count == len(names):
                    entries[table] = entries.get(table, -1) + 1
                table += (entries[table],) if table in entries else ()
            here = table
        elif assignment := _ASSIGNMENT.match(line[:500]):
            here = (*table, *(fold(name) for name in assignment[1].split(".")))
        else:
            continue
        shared = min(len(here), len(key))
        if shared > depth and here[:shared] == key[:shared]:
            best, depth = number, shared
    return best
