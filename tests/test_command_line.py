"""What all commands share: help, version, completion, exit statuses and awkward terminals."""

import asyncio
import errno
import os
import signal
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import pytest
import typer

from controller.cli import main
from controller.cli.common import emit, progress, run_async
from controller.errors import InputError, RunError
from drivers.errors import HardwareError
from optimizer.errors import ProblemError, SolverError

posix = pytest.mark.skipif(os.name != "posix", reason="needs Unix pipes, ptys or signals")


def python(code, **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **options}
    return subprocess.run([sys.executable, "-P", "-c", code], check=False, **options)


def test_version(qsirs):
    assert qsirs("--version").out == f"qsirs {version('qsirs')}\n"


def test_help_lists_every_command_and_loads_no_heavy_library(qsirs_process):
    result = qsirs_process("--help", env={**os.environ, "PYTHONPROFILEIMPORTTIME": "1"})
    listed = [line.split()[0] for line in result.out.splitlines() if line.strip()]
    assert set(main.COMMANDS) <= set(listed)
    loaded = {line.rpartition("|")[2].strip() for line in result.err.splitlines()}
    assert "typer" in loaded
    assert not loaded & {"numpy", "scipy", "matplotlib", "cvxpy", "aiohttp", "asyncio", "serial"}


@pytest.mark.parametrize("command", main.COMMANDS)
def test_each_command_explains_itself(qsirs, command):
    usage, description, *_ = qsirs(command, "--help").out.split("\n\n")
    assert f"qsirs {command}" in usage
    assert description.strip().endswith(".")


def test_a_mistyped_command_is_bad_input(qsirs):
    assert "'design'" in qsirs("desing", status=2).err


@pytest.mark.parametrize(
    ("typed", "offered"), [("qsirs de", {"demo", "design"}), ("qsirs apply --dr", {"--dry-run"})]
)
def test_shell_completion(qsirs_process, typed, offered):
    shell = {"COMP_WORDS": typed, "COMP_CWORD": str(typed.count(" "))}
    environment = {**os.environ, **shell, "_QSIRS_COMPLETE": "complete_bash"}
    assert set(qsirs_process(env=environment).out.split()) == offered


def fail_with(monkeypatch, error):
    def command():
        raise error

    app = typer.Typer()
    app.command()(command)
    monkeypatch.setattr(main, "build_app", lambda _: app)


@pytest.mark.parametrize(
    ("error", "status", "message"),
    [
        (InputError("odd", "Mend it.", Path("a"), "line 2"), 2, "a: line 2: odd. Mend it."),
        (ProblemError("too big. Shrink it."), 2, "too big. Shrink it."),
        (HardwareError("panel A", "silent", "Plug it in."), 1, "panel A: silent. Plug it in."),
        (RunError("busy", "Wait."), 1, "busy. Wait."),
        (SolverError("diverged."), 1, "diverged."),
        (OSError(errno.ENOSPC, "No space", "log"), 1, "log: the disk is full"),
        (MemoryError(), 1, "out of memory"),
        (ExceptionGroup("", [RunError("a", "A."), RunError("b", "B.")]), 1, "a. A.\nerror: b. B."),
    ],
)
def test_a_failure_is_a_message_and_a_status(qsirs, monkeypatch, error, status, message):
    fail_with(monkeypatch, error)
    result = qsirs(status=status)
    assert result.err.startswith(f"error: {message}")
    assert not result.out


def test_ctrl_c_is_status_130(qsirs, monkeypatch):
    fail_with(monkeypatch, KeyboardInterrupt())
    assert qsirs(status=None).status == 130


def test_a_bug_is_not_disguised(qsirs, monkeypatch):
    fail_with(monkeypatch, ExceptionGroup("", [RunError("a", "A."), KeyError("bug")]))
    with pytest.raises(KeyError):
        qsirs()


@pytest.mark.parametrize(
    ("number", "ending"), [(signal.SIGINT, KeyboardInterrupt), (signal.SIGTERM, typer.Exit)]
)
def test_a_signal_lets_the_clean_up_finish(number, ending):
    done = []

    async def work():
        try:
            signal.raise_signal(number)
            await asyncio.sleep(100)
        finally:
            await asyncio.sleep(0.01)
            done.append("motors stopped")

    # A shell starts background jobs with Ctrl-C ignored.
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(ending):
            run_async(work())
    finally:
        signal.signal(signal.SIGINT, previous)
    assert done == ["motors stopped"]


def test_users_text_cannot_drive_the_terminal(capsys):
    emit(False, None, "a\x1b[2J\r[red]b\tc")
    assert capsys.readouterr().out == "a\\x1b[2J\\x0d[red]b\tc\n"


def test_progress_in_a_log_is_plain_lines(capsys, monkeypatch):
    monkeypatch.setattr("controller.cli.common.LOG_INTERVAL_S", 0)
    with progress("Designing") as step:
        step(0.5, "start 2")
    assert capsys.readouterr() == ("", "Designing ...\nDesigning: 50% start 2\n")


@posix
def test_progress_on_a_terminal_is_a_bar_that_shows_markup_as_text():
    screen, terminal = os.openpty()
    code = "from controller.cli.common import *\nwith progress('[/x]') as step: step(0.5, '[b]')"
    done = python(code, stderr=terminal, env={**os.environ, "TERM": "xterm"})
    shown = os.read(screen, 10_000)
    os.close(screen)
    os.close(terminal)
    assert (done.returncode, done.stdout) == (0, b"")
    assert all(part in shown for part in (b"[/x]", b"50%", b"[b]"))


def test_a_console_without_unicode_gets_what_it_can_show(qsirs_process, tmp_path):
    (tmp_path / "s.toml").write_text("name = “10°”\n", encoding="utf-8")
    environment = {**os.environ, "PYTHONIOENCODING": "ascii"}
    assert "\\u201c10 deg" in qsirs_process("check", "s.toml", env=environment, status=2).err


@posix
def test_a_reader_that_left_does_not_end_the_run():
    reader, writer = os.pipe()
    os.close(reader)
    code = "from controller.cli.common import *\nemit(False, 0, 'a'); warn('b'); exit(3)"
    assert python(code, stdout=writer, stderr=writer).returncode == 3
    os.close(writer)


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs Linux's full device")
@pytest.mark.parametrize("option", ["--version", "--help"])
def test_a_result_that_cannot_be_written_is_a_failure(qsirs_process, monkeypatch, option):
    monkeypatch.delenv("PYTHONUNBUFFERED", raising=False)
    with Path("/dev/full").open("wb") as full:
        result = qsirs_process(option, stdout=full, status=1)
    assert "the disk is full" in result.err
