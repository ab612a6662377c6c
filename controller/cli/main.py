"""The `qsirs` command: its subcommands, and the exit status of each kind of failure."""

import importlib
import io
import sys
from collections.abc import Sequence
from typing import Annotated, NoReturn

import typer

from controller.cli.common import abandon, emit, note, report_logged_warnings
from controller.errors import EXIT_BAD_INPUT, EXIT_FAILED, InputError, RunError
from drivers.errors import HardwareError
from optimizer.errors import ProblemError, SolverError

EXIT_INTERRUPTED = 130

# In the order of --help. Each is the function NAME of the module controller.cli.NAME.
COMMANDS = (
    *("init", "demo", "plan", "design", "evaluate", "export", "assemble", "reproduce", "sim"),
    *("check", "status", "home", "jog", "stop", "apply", "measure", "history"),
    *("characterize", "commission", "survey", "daemon", "schedule", "backup", "restore"),
)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        emit(False, None, f"qsirs {version('qsirs')}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Show the version and exit."
        ),
    ] = False,
) -> None:
    """Design, drive and measure electromechanical reflecting surfaces.

    Start with `qsirs demo`, which runs the whole loop on a simulated rig.
    """
    report_logged_warnings()


def build_app(names: Sequence[str] = COMMANDS) -> typer.Typer:
    app = typer.Typer(
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        no_args_is_help=True,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
        epilog="Exit status: 0 done, 1 the hardware or the run failed, 2 bad input, "
        "3 finished but short of the specification.",
    )
    app.callback()(_root)
    for name in names:
        app.command(name)(getattr(importlib.import_module(f"controller.cli.{name}"), name))
    return app


def _outcome(error: BaseException) -> tuple[int, str]:
    """The exit status and message of a foreseen failure. Any other is a bug, and is raised."""
    if isinstance(error, BaseExceptionGroup):
        statuses, messages = zip(*map(_outcome, error.exceptions), strict=True)
        return min(statuses), "\nerror: ".join(dict.fromkeys(messages))
    if isinstance(error, InputError | ProblemError):
        return EXIT_BAD_INPUT, str(error)
    if isinstance(error, HardwareError | RunError | SolverError):
        return EXIT_FAILED, str(error)
    if isinstance(error, OSError):
        from controller.files.output import explain

        return EXIT_FAILED, str(explain(error, error.filename))
    if isinstance(error, MemoryError):
        return EXIT_FAILED, "out of memory. Close other programs, or try a smaller surface."
    raise error


def run(args: Sequence[str]) -> int:
    """Run one command line and return its exit status."""
    try:
        app = build_app(args[:1] if args and args[0] in COMMANDS else COMMANDS)
        app(args=list(args), prog_name="qsirs")
    except SystemExit as ending:
        return int(ending.code or 0)
    except KeyboardInterrupt:
        return EXIT_INTERRUPTED
    except Exception as error:
        status, message = _outcome(error)
        note(f"error: {message}")
        return status
    return 0


def main() -> NoReturn:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    status = run(sys.argv[1:])
    try:
        sys.stdout.flush()
    except OSError:
        abandon(sys.stdout)
    sys.exit(status)
