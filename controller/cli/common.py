"""What commands share: arguments, output, progress and the event loop."""

import os
import re
import signal
import sys
import threading
import time
from collections.abc import Awaitable, Callable, Coroutine, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TextIO

import typer

from controller.errors import RunError

if TYPE_CHECKING:
    from controller.site import Site
    from controller.station import Station
    from controller.station.loan import Loan


SiteArg = Annotated[Path, typer.Argument(metavar="SITE", help="The site file (site.toml).")]
JsonFlag = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]

EXIT_TERMINATED = 143
LOG_INTERVAL_S = 2.0

loans: list[Loan] = []
"""The one under way, which passes progress and prompts on to the daemon's page."""

_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_PLAIN = {"°": " deg", "×": "x", "±": "+/-", "−": "-", "–": "-", "→": "->", "≥": ">=", "≤": "<="}
_PLAIN |= {"λ": "lambda", "µ": "u", "…": "...", "≈": "~", "φ": "phi", "θ": "theta"}


def _printable(text: str, stream: TextIO) -> str:
    """Users' text cannot drive the terminal, and symbols that the console lacks are spelled."""
    text = _CONTROLS.sub(lambda match: f"\\x{ord(match[0]):02x}", text.replace("\r\n", "\n"))
    for symbol, spelled in _PLAIN.items():
        if not symbol.encode(stream.encoding or "utf-8", "ignore"):
            text = text.replace(symbol, spelled)
    return text


def abandon(stream: TextIO) -> None:
    """Give up a stream that fails. Python's last flush would otherwise change the exit status."""
    with Path(os.devnull).open("wb") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())


def _print(text: str, stream: TextIO) -> None:
    try:
        print(_printable(text, stream).removesuffix("\n"), file=stream, flush=True)
    except OSError as error:
        abandon(stream)
        # A reader that left (`| head`) or a lost log must not end a move half way.
        if stream is sys.stdout and not isinstance(error, BrokenPipeError):
            raise OSError(error.errno, error.strerror, "standard output") from error


def emit(as_json: bool, data: object, text: str) -> None:
    """Print a result: `data` for programs, or `text` for people."""
    if as_json:
        from controller.files.output import format_json

        text = format_json(data)
    _print(text, sys.stdout)


def note(text: str) -> None:
    """Print a line that is no result, on standard error."""
    _print(text, sys.stderr)


def warn(text: str) -> None:
    note(f"warning: {text}")


def report_logged_warnings() -> None:
    """Show logged warnings like any other, unless a command sets up logging of its own."""
    import logging

    class Warner(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            warn(self.format(record))

    logging.lastResort = Warner(logging.WARNING)


@contextmanager
def progress(label: str) -> Iterator[Callable[[float, str], None]]:
    """Yield `step(fraction, note)`: a bar on a terminal, and a line now and then in a log."""
    with _shown_progress(label) as show:

        def step(fraction: float, detail: str) -> None:
            for loan in loans:
                loan.progress(fraction, detail)
            show(fraction, detail)

        yield step


def from_page() -> bool:
    """Whether the daemon has started this command for someone at its page."""
    from controller.station.loan import JOB_ENV

    return JOB_ENV in os.environ


@contextmanager
def _shown_progress(label: str) -> Iterator[Callable[[float, str], None]]:
    if from_page():
        yield lambda *_: None
        return
    if not sys.stderr.isatty():
        yield _log_progress(label)
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    with Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(bar_width=24),
        TaskProgressColumn(),
        TimeElapsedColumn(),
        TextColumn("{task.fields[detail]}", markup=False),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=sys.stdout.isatty(),
    ) as bar:
        task = bar.add_task(_printable(label, sys.stderr), total=1.0, detail="")
        yield lambda fraction, detail: bar.update(
            task, completed=fraction, detail=_printable(detail, sys.stderr)
        )


def _log_progress(label: str) -> Callable[[float, str], None]:
    note(f"{label} ...")
    last_s = time.monotonic()

    def step(fraction: float, detail: str) -> None:
        nonlocal last_s
        if time.monotonic() - last_s >= LOG_INTERVAL_S:
            last_s = time.monotonic()
            note(f"{label}: {fraction:.0%} {detail}".rstrip())

    return step


def on_site[T](
    site: Site, command: str, task: Callable[[Station], Awaitable[T]], *, record: bool = True
) -> T:
    """Hold the site for one task, which is one run in the history unless `record` is false."""
    import asyncio

    from controller.station import Station
    from controller.station.loan import CANCELLED, Loan

    async def held() -> T:
        loop, this = asyncio.get_running_loop(), asyncio.current_task()
        assert this is not None
        loan.on_cancel = lambda: loop.is_closed() or loop.call_soon_threadsafe(this.cancel)
        if loan.cancelled:
            raise RunError(*CANCELLED)
        async with Station(site, command, record=record) as station:
            return await task(station)

    with Loan(site.state_dir, command, note) as loan:
        loans.append(loan)
        try:
            return run_async(held())
        except asyncio.CancelledError:
            if loan.cancelled:
                raise RunError(*CANCELLED) from None
            raise
        finally:
            loans.remove(loan)


def run_async[T](coroutine: Coroutine[Any, Any, T]) -> T:
    """Run to the end. Ctrl-C and SIGTERM cancel the coroutine, so that its clean-up runs."""
    import asyncio

    # Windows' default loop cannot watch the MQTT client's socket; elsewhere this is the default.
    with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
        if threading.current_thread() is not threading.main_thread():
            return runner.run(coroutine)
        loop, terminated = runner.get_loop(), threading.Event()

        async def guarded() -> T:
            task = asyncio.current_task()
            assert task is not None

            def terminate(*_: object) -> None:
                terminated.set()
                loop.call_soon_threadsafe(task.cancel)

            previous = signal.signal(signal.SIGTERM, terminate)
            try:
                return await coroutine
            finally:
                signal.signal(signal.SIGTERM, previous)

        try:
            return runner.run(guarded())
        except asyncio.CancelledError:
            if terminated.is_set():
                raise typer.Exit(EXIT_TERMINATED) from None
            raise
