"""Settings and fixtures for all tests."""

import os
import signal
import tempfile
import uuid
from pathlib import Path

# Before numpy loads, and inherited by children: parallel tests would fight over BLAS threads.
for _name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[_name] = "1"

import pytest
from filelock import FileLock
from hypothesis import HealthCheck, settings

from controller.cli.main import run
from tests.commands import Background, Result, run_process

# A shell starts background jobs with Ctrl-C ignored, which the commands under test would inherit.
if signal.getsignal(signal.SIGINT) is signal.SIG_IGN:
    signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile(
    "qsirs",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=50,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("qsirs")


def pytest_xdist_auto_num_workers():
    """One more than there are cores, since many tests wait for a timeout or for motors."""
    return (os.process_cpu_count() or 1) + 1


@pytest.fixture(autouse=True)
def own_computer(tmp_path_factory, monkeypatch):
    """No test sees the stops and locks of another, or of a real site on this computer."""
    monkeypatch.setenv("QSIRS_RUN_DIR", str(tmp_path_factory.getbasetemp() / f"run-{uuid.uuid4()}"))
    monkeypatch.delenv("QSIRS_WEBHOOK", raising=False)


@pytest.fixture
def qsirs(capsys):
    """`qsirs("design", path, status=0)` runs a command in this process and checks its status.

    Pass `status=None` to take any. An exception that a user would see as a traceback is raised.
    """

    def call(*args, status=0):
        capsys.readouterr()
        ended = run([str(arg) for arg in args])
        return Result(ended, *capsys.readouterr()).expect(status)

    return call


@pytest.fixture
def qsirs_process(tmp_path):
    """Like `qsirs`, but in a new process in `tmp_path`. Takes subprocess.run's options too."""
    return lambda *args, **options: run_process(*args, **{"cwd": tmp_path, **options})


@pytest.fixture
def qsirs_background(tmp_path):
    """`qsirs_background("sim", site)` starts a command, which ends with the test at the latest."""
    started = []

    def start(*args, **options):
        started.append(Background(*args, **{"cwd": tmp_path, **options}))
        return started[-1]

    yield start
    for command in reversed(started):
        command.stop()


@pytest.fixture
def fixed_ports():
    """Tests that listen on the ports of `qsirs init` or of the manual take turns."""
    with FileLock(Path(tempfile.gettempdir()) / "qsirs-tests-fixed-ports.lock", mode=0o666):
        yield
