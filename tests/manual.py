"""Reading the manual's pages, and running their code blocks as a reader would."""

import os
import re
import shlex
import subprocess
import sys
import sysconfig
import textwrap
from dataclasses import dataclass
from pathlib import Path

from tests.commands import TIMEOUT_S, Background, Result

ROOT = Path(__file__).resolve().parent.parent
README = ROOT / "README.md"
PAGES = [README, *sorted((ROOT / "docs").rglob("*.md"))]

FENCE = re.compile(r"^( *)```(\w*)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)
FILE_NAME = re.compile(r"# ([\w./-]+\.\w+)\n")
# These need a package index, so .ci/run covers them.
INSTALLATION = re.compile(
    r"(make|git clone|cd qsirs$|pytest -n|(\S*/)?pip3? install|\S*python[\d.]* -m (venv|pip)"
    r"|(\.|source) \S+/activate)(\s|$)"
)


@dataclass(frozen=True)
class Block:
    language: str
    text: str

    @property
    def commands(self):
        lines = (line.strip() for line in self.text.replace("\\\n", " ").splitlines())
        return [line for line in lines if line and not line.startswith("#")]


def blocks(page):
    found = FENCE.findall(page.read_text(encoding="utf-8"))
    return [Block(language, textwrap.dedent(text)) for _, language, text in found]


class Reader:
    """Someone who types a page's blocks, in order, into one terminal."""

    def __init__(self, folder, skip_installation=False):
        self.folder = folder
        self.skip_installation = skip_installation
        self.started = []
        path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
        self.environment = {**os.environ, "PATH": path}

    def follow(self, block):
        if block.language in ("toml", "csv", "python") and (name := FILE_NAME.match(block.text)):
            path = self.folder / name[1]
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(block.text, encoding="utf-8")
        elif block.language == "python":
            self._run([sys.executable, "-P", "-c", block.text], 0)
        elif block.language == "sh":
            for line in block.commands:
                if not (self.skip_installation and INSTALLATION.match(line)):
                    self._type(line)

    def _type(self, line):
        words = shlex.split(line, comments=True)
        if words[0] == "cd" and len(words) == 2:
            self.folder = (self.folder / words[1]).resolve(strict=True)
        elif words[0] == "export":
            self.environment.update(word.split("=", 1) for word in words[1:])
        elif words[0] == "qsirs" and words[-1] == "&":
            self.started.append(Background(*words[1:-1], cwd=self.folder, env=self.environment))
            self.started[-1].wait_for("ready")
        else:
            status = re.search(r"# exit (\d+)$", line)
            self._run(["bash", "-o", "pipefail", "-c", line], int(status[1]) if status else 0)

    def _run(self, command, status):
        print("$", command[-1])
        done = subprocess.run(
            command,
            cwd=self.folder,
            env=self.environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
            timeout=TIMEOUT_S,
            check=False,
        )
        print(done.stdout, done.stderr, sep="")
        Result(done.returncode, done.stdout, done.stderr).expect(status)

    def close(self):
        for command in reversed(self.started):
            command.stop()
        for command in self.started:
            assert "Traceback" not in command.output, command.output
