"""The `qsirs` command."""

import importlib
import importlib.util

import typer

COMMANDS = ("design", "evaluate", "reproduce", "assemble", "sim", "commission", "survey", "daemon", "schedule")

app = typer.Typer(rich_markup_mode=None, pretty_exceptions_enable=False)
app.callback()(lambda: None)
for name in COMMANDS:
    if importlib.util.find_spec(f"controller.cli.{name}"):
        app.command(name)(getattr(importlib.import_module(f"controller.cli.{name}"), name))


def main() -> None:
    app()
