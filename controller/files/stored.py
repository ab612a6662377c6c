"""What qsirs stores: where a site keeps it, each format's version, and the way up from older ones.

To change a format, append a step to its `migrations`. That raises its version, and every reader
gets the newest form. Then add a folder of files in the new version to tests/stored.
The database has its own list, in `controller.state.database`.
"""

import hashlib
import json
import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from controller.errors import InputError
from controller.files.text import MIB, read_text

DATABASE, SITE_NAME = "state.db", "site-file"
MAX_STORED_BYTES = 256 * MIB

Record = dict[str, Any]


@dataclass(frozen=True)
class Format:
    """`kind` names it in messages. The first of `migrations` turns version 1 into 2, and so on."""

    kind: str
    migrations: tuple[Callable[[Record], Record], ...] = ()

    @property
    def version(self) -> int:
        return len(self.migrations) + 1

    def stamp(self, record: Mapping[str, Any]) -> Record:
        """The record as it is to be written."""
        return {"version": self.version, **record}

    def upgrade(self, record: Record) -> Record:
        """In the newest form. Without a version it is of the first, and a wrong one is left."""
        version = record.get("version", 1)
        if type(version) is int and 1 <= version < self.version:
            for migrate in self.migrations[version - 1 :]:
                record = migrate(record)
            return record | {"version": self.version}
        return record

    def read(self, path: Path) -> Record:
        """A JSON file, in the newest form. The file itself stays as it is."""
        kind, remedy = self.kind, f"Restore it from a copy, or make the {self.kind} again."
        damaged = InputError(f"this {kind} file is damaged", remedy, path)
        try:
            data = json.loads(read_text(path, MAX_STORED_BYTES))
        except json.JSONDecodeError as error:
            problem = f"{damaged.problem} or is not JSON ({error.msg.removesuffix(' at')})"
            raise InputError(problem, remedy, path, f"line {error.lineno}") from None
        except RecursionError, ValueError:
            raise damaged from None
        version = data.get("version") if isinstance(data, dict) else None
        if type(version) is not int or version < 1:
            raise InputError(f"this is no {kind} file of qsirs (it has no version)", remedy, path)
        if version > self.version:
            problem = f"this {kind} has format {version}, and this qsirs reads up to {self.version}"
            raise InputError(problem, "Upgrade qsirs.", path, "version")
        try:
            return self.upgrade(data)
        except LookupError, TypeError, ValueError:
            raise damaged from None


def _usual_by_probe(memory: Record) -> Record:
    """Version 1 knew one probe, which still goes by this name."""
    level = dict(memory.get("usual", {}))
    return memory | {"usual": {"basis": level.pop("basis", ""), "probes": {"probe": level}}}


def _one_probe_heard(line: Record) -> Record:
    """A journal's readings are upgraded one by one, and its header stays."""
    if "stage" not in line:
        return line
    heard = {key: line[key] for key in ("power_dbm", "gain", "floor_gain")}
    kept = {key: line[key] for key in ("stage", "sitting", "steps", "motor_s")}
    return kept | {"heard": {str(line["position"]): heard}}


SITE = Format("site")
SCENARIO = Format("scenario")
DESIGN = Format("design")
PLAN = Format("plan")
DEMO_RUN = Format("demo run")
ASSEMBLY = Format("assembly")
REPRODUCTION = Format("reproduction")
TIMING = Format("timing")
CALIBRATION = Format("calibration", (dict,))  # Version 2 only adds keys.
CALIBRATION_POINTER = Format("calibration pointer")
JOURNAL = Format("commissioning journal", (_one_probe_heard,))
BENCH_JOURNAL = Format("bench journal")
BENCH_RESULT = Format("bench result")
PANEL_TRIM = Format("panel trim")
CACHED_FIT = Format("cached fit")
DAEMON_MEMORY = Format("daemon state", (_usual_by_probe,))
DAEMON_ADDRESS = Format("daemon address")
BACKUP = Format("backup")
SIMULATOR_ADDRESS = Format("simulator address")


def state_dir(site_path: Path) -> Path:
    """`NAME.state` beside the site file. Symbolic links to one file share one folder."""
    return site_path.resolve().with_suffix(".state")


def stray_state_dirs(own: Path) -> list[Path]:
    """The other state folders beside this one whose site file has gone, as after a rename."""
    try:
        folders = sorted(own.parent.glob(f"*{own.suffix}"))
        return [x for x in folders if x != own and os.path.lexists(x / DATABASE) and not _used(x)]
    except OSError:
        return []


def _used(folder: Path) -> bool:
    suffixes = {".toml"}
    with suppress(OSError, ValueError):
        suffixes.add(Path((folder / SITE_NAME).read_text(encoding="utf-8")).suffix)
    return any(folder.with_suffix(suffix).is_file() for suffix in suffixes)


def digest(*parts: object) -> str:
    """A short key that follows from the content."""
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:20]
