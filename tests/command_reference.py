"""Writes docs/reference/commands.md from the command line's own definitions: `make docs`.

Only what the commands declare is used, never typer's rendering of it, so the page is the same for
every terminal and every version of typer.
"""

import inspect
import re
from pathlib import Path
from types import NoneType, UnionType
from typing import Literal, Union, get_args, get_origin

import typer
from typer.utils import get_params_from_function

from controller.cli.main import build_app

PAGE = Path(__file__).resolve().parent.parent / "docs" / "reference" / "commands.md"
HEAD = """\
<!-- Written by `make docs` from the commands' help texts. Edit those, not this page. -->

# Commands

`qsirs COMMAND --help`, or `-h`, prints the same help in a terminal. See also the
[exit status](files.md#exit-status), the [keys of `--json`](results.md#json-keys) and
[shell completion](../how-to/install.md#set-up-shell-completion)."""
PLACEHOLDERS = {int: "N", float: "NUMBER", str: "TEXT", Path: "PATH"}
# A help text ends like this where the declared default, None, stands for something else.
STATED_DEFAULT = re.compile(r" (?:\[default: (.+)\]|Default: (.+)\.)$")


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    cells = ([" ".join(cell.split()).replace("|", r"\|") for cell in line] for line in lines)
    return "\n".join(f"| {' | '.join(line)} |" for line in cells)


def markdown(text):
    """Options become code, and what Markdown would take for markup is escaped."""
    parts = re.split(r"(`[^`]*`)", text)
    for index in range(0, len(parts), 2):
        escaped = re.sub(r"([*<\\])", r"\\\1", parts[index])
        parts[index] = re.sub(r"(?<![\w-])--[a-z][\w-]*", r"`\g<0>`", escaped)
    return "".join(parts)


def value_type(annotation):
    """The type of one value, without `| None` and `list[...]`."""
    if get_origin(annotation) in (Union, UnionType, list):
        return value_type(next(each for each in get_args(annotation) if each is not NoneType))
    return annotation


class Parameter:
    """One argument or option: typer's names for it, and what the function declares."""

    def __init__(self, built, declared, default):
        self.is_argument = built.param_type_name == "argument"
        self.names = [*built.opts, *built.secondary_opts]
        self.has_opposite = bool(built.secondary_opts)
        self.info = declared.default
        self.kind = value_type(declared.annotation)
        self.default = default
        self.required = default is inspect.Parameter.empty

    @property
    def usage(self):
        if self.is_argument:
            name = (self.info.metavar or self.names[0].upper()).strip("[]")
            return name if self.required else f"[{name}]"
        if self.kind is bool:
            return " / ".join(self.names)
        fallback = "NAME" if get_origin(self.kind) is Literal else PLACEHOLDERS.get(self.kind)
        return f"{' / '.join(self.names)} {self.info.metavar or fallback or 'VALUE'}"

    def _default(self):
        if self.required:
            return "required"
        if self.default is None:
            return ""
        if self.kind is bool and not self.has_opposite:
            return "on" if self.default else "off"
        if self.kind is bool:
            return f"`{self.names[0 if self.default else -1]}`"
        return f"`{self.default}`"

    def _allowed(self):
        low, high = self.info.min, self.info.max
        if get_origin(self.kind) is Literal:
            return f"One of {', '.join(f'`{choice}`' for choice in get_args(self.kind))}."
        if low is not None:
            return f"At least {low}." if high is None else f"From {low} to {high}."
        return "" if high is None else f"At most {high}."

    def row(self):
        text, default = self.info.help or "", self._default()
        if not default and (stated := STATED_DEFAULT.search(text)):
            text, default = text[: stated.start()], markdown(stated[1] or stated[2])
        return [f"`{self.usage}`", default, f"{markdown(text)} {self._allowed()}"]


def parameters(command, function):
    """Those that typer adds by itself are left out, since their texts change with its version."""
    declared, signature = get_params_from_function(function), inspect.signature(function)
    return [
        Parameter(built, declared[built.name], signature.parameters[built.name].default)
        for built in command.params
        if built.name in declared and not built.hidden
    ]


def paragraphs(function):
    return [markdown(" ".join(each.split())) for each in inspect.getdoc(function).split("\n\n")]


def options(listed):
    return table(["argument or option", "default", "meaning"], [each.row() for each in listed])


def section(name, command, function):
    listed = parameters(command, function)
    needed = [each.usage for each in listed if each.is_argument or each.required]
    usage = " ".join(["qsirs", name, *needed, "[OPTIONS]"])
    return [f"## qsirs {name}", f"```text\n{usage}\n```", *paragraphs(function), options(listed)]


def render():
    app = build_app()
    group = typer.main.get_command(app)
    functions = {each.name: each.callback for each in app.registered_commands}
    summaries = [
        [f"[`{name}`](#qsirs-{name})", paragraphs(function)[0].split(". ")[0].rstrip(".") + "."]
        for name, function in functions.items()
    ]
    root = app.registered_callback.callback
    parts = [HEAD, table(["command", "job"], summaries)]
    parts += ["## qsirs", *paragraphs(root), options(parameters(group, root))]
    for name, function in functions.items():
        parts += section(name, group.commands[name], function)
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(render(), encoding="utf-8", newline="\n")
