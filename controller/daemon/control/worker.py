"""A child process for heavy numerics, so that the daemon stays small and always answers."""

import asyncio
import contextlib
import pickle
import subprocess
import sys
from collections.abc import Callable
from typing import Any, cast

from controller.errors import InputError, RunError

# Jobs come in bursts, and starting Python costs about as much as one of them.
LINGER_S = 10.0
# The largest design takes under a minute on a desktop computer.
LONGEST_JOB_S = 3600.0


class Worker:
    """Runs one function at a time. The child ends soon after the last, or with its parent."""

    def __init__(self) -> None:
        self._child: subprocess.Popen[bytes] | None = None
        self._turn = asyncio.Lock()
        self._retire: asyncio.TimerHandle | None = None

    async def call[**P, T](self, function: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
        """Raises the function's InputError or RunError, and RunError for any other failure."""
        async with self._turn:
            if self._retire:
                self._retire.cancel()
            try:
                child = self._child = self._child or _spawn()
                async with asyncio.timeout(LONGEST_JOB_S):
                    result = await asyncio.to_thread(_exchange, child, (function, args, kwargs))
            except OSError as error:  # TimeoutError is one.
                self.close()
                how = "hangs" if isinstance(error, TimeoutError) else f"cannot start ({error})"
                raise _lost(how) from error
            except BaseException:
                self.close()
                raise
            self._retire = asyncio.get_running_loop().call_later(LINGER_S, self.close)
        if isinstance(result, Exception):
            raise result
        return cast(T, result)

    def close(self) -> None:
        child, self._child = self._child, None
        if child:
            child.kill()
            with contextlib.suppress(OSError), child:
                pass  # Leaving the block closes the pipes and collects the exit status.


def _spawn() -> subprocess.Popen[bytes]:
    return subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        start_new_session=True,  # The terminal's signals are meant for the daemon.
    )


def _exchange(child: subprocess.Popen[bytes], job: object) -> Any:
    assert child.stdin and child.stdout
    try:
        child.stdin.write(pickle.dumps(job))
        child.stdin.flush()
        return pickle.load(child.stdout)
    except (OSError, EOFError, ValueError, pickle.UnpicklingError) as error:
        raise _lost("died") from error


def _lost(how: str) -> RunError:
    problem = f"the process that computes designs {how}"
    return RunError(problem, "Check that the computer has memory to spare.")


def _serve() -> None:
    jobs, results = sys.stdin.buffer, sys.stdout.buffer
    sys.stdout = sys.stderr  # A library that prints must not write into the pipe.
    while True:
        function, args, kwargs = pickle.load(jobs)
        try:
            result = function(*args, **kwargs)
        except (InputError, RunError) as error:
            result = error
        except Exception as error:
            problem = f"{type(error).__name__}: {error}".rstrip(".")
            result = RunError(problem, "Try the scenario with `qsirs design`.")
        results.write(pickle.dumps(result))
        results.flush()


if __name__ == "__main__":
    with contextlib.suppress(EOFError, BrokenPipeError):
        _serve()
