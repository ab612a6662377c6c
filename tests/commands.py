"""Running the `qsirs` command from tests and benchmarks."""

import json
import re
import subprocess
import sys
import threading
from dataclasses import dataclass

QSIRS = (sys.executable, "-P", "-m", "controller")
TIMEOUT_S = 200


@dataclass(frozen=True)
class Result:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)

    def expect(self, status):
        assert "Traceback" not in self.err, self.err
        assert status in (None, self.status), f"exit {self.status}\n{self.out}\n{self.err}"
        return self


def run_process(*args, status=0, **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, **options}
    done = subprocess.run(
        [*QSIRS, *map(str, args)], encoding="utf-8", timeout=TIMEOUT_S, check=False, **options
    )
    return Result(done.returncode, done.stdout or "", done.stderr or "").expect(status)


class Background:
    """A running command. `.process` is its Popen, and `.output` all that it has printed."""

    def __init__(self, *args, **options):
        self.process = subprocess.Popen(
            [*QSIRS, *map(str, args)],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            encoding="utf-8",
            **options,
        )
        self.output = ""
        self._ended = False
        self._printed = threading.Condition()
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def _read(self):
        with self.process.stdout as lines:
            for line in lines:
                with self._printed:
                    self.output += line
                    self._printed.notify_all()
        with self._printed:
            self._ended = True
            self._printed.notify_all()

    def wait_for(self, text="ready"):
        """Wait until the command prints a line that holds `text`, as whole words."""

        def printed():
            return re.search(rf"(?<!\w){re.escape(text)}(?!\w)", self.output)

        with self._printed:
            self._printed.wait_for(lambda: self._ended or printed(), TIMEOUT_S)
        assert printed(), f"{text!r} was never printed:\n{self.output}"
        return self

    def stop(self):
        """End the command as a service manager would, and return its exit status."""
        self.process.terminate()
        try:
            self.process.wait(30)
        except subprocess.TimeoutExpired:
            self.process.kill()
        self._reader.join(10)
        return self.process.wait()
