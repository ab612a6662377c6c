"""The maintenance that the page offers, as command lines. A request cannot add an option."""

import re
import tempfile
from contextlib import ExitStack
from pathlib import Path
from typing import Literal

from pydantic import Base64Bytes

from controller.daemon.control.service import Daemon
from controller.errors import InputError
from controller.files.output import write_file
from drivers.config import Section


class Task(Section):
    task: Literal[
        "check", "home", "measure", "dry-run", "refresh", "replaced", "commission", "survey", "walk"
    ]
    panel: str | None = None
    design: str | None = None
    carry_probe: bool = False
    file_name: str = ""
    file: Base64Bytes | None = None


async def start(daemon: Daemon, asked: Task) -> None:
    site = daemon.context.config.site
    # The page sends the panel that its list shows, whatever the task.
    chosen = asked.panel if asked.task in ("home", "replaced") else None
    panel = [site.panel(chosen).id] if chosen else []
    without = [f"--without={x}" for x in daemon.reconciler.health.left_out if x not in panel]
    with ExitStack() as files:
        match asked.task:
            case "home":
                command, more = "home", [f"--panel={name}" for name in panel]
            case "dry-run":
                folder = await daemon.design_folder(asked.design or "")
                command, more = "apply", [str(folder), "--dry-run"]
            case "refresh":
                command, more = "commission", ["--refresh", *without]
            case "replaced" if panel:
                command, more = "commission", [f"--replaced={panel[0]}", *without]
            case "replaced":
                raise InputError("no panel is chosen", "Choose the one that is new.")
            case "commission":
                command, more = "commission", ["--probe=auto"] * asked.carry_probe
            case "survey" | "walk":
                table = _kept(asked, Path(files.enter_context(tempfile.TemporaryDirectory())))
                command, more = "survey", [str(table), *["--import"] * (asked.task == "walk")]
            case _:
                command, more = asked.task, []
        daemon.maintenance.refuse_if_busy()
        daemon.maintenance.start([command, str(site.absolute_path), *more], files.pop_all())


def _kept(asked: Task, folder: Path) -> Path:
    if not asked.file:
        raise InputError("no table was sent, or it is empty", "Choose the file with the points.")
    # Errors and the report name the file.
    name = re.sub(r"[^\w.-]", "_", asked.file_name[-60:]).strip(".") or "points"
    write_file(path := folder / name, asked.file)
    return path
