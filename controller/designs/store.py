"""A design's folder (phases.csv, design.json and the report), and a site's own copies of it."""

import hashlib
import shutil
from collections.abc import Collection, Mapping
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel, ValidationError

from controller.designs.design import Design, phases_digest
from controller.designs.scenarios import parse_scenario
from controller.errors import InputError
from controller.files import stored
from controller.files.output import format_json, write_file, write_files
from controller.files.phase_form import Form
from controller.files.phases import SUFFIXES, format_as, format_phases, read_phases
from optimizer.model.levels import Levels
from optimizer.paper.records import Iteration
from optimizer.results import Score, Spread

PHASES, RECORD, REPORT = "phases.csv", "design.json", "report.html"
PLOTS = ("pattern.png", "floor.png", "shares.png", "cuts.png", "phases.png", "convergence.png")


class _Levels(BaseModel):
    phases_deg: list[float]
    amplitudes: list[float]


class _Record(BaseModel):
    """What is read back from design.json. Its other keys follow from these."""

    name: str
    gain_db: float
    gap_db: float | None
    required_gap_db: float | None
    ceiling_db: float | None
    between_db: float | None
    band_edges_db: tuple[float, float] | None = None
    p5_dbm: float | None = None
    target_db: float | None = None
    misdrawn_db: float | None = None
    tolerance: Spread | None
    warnings: tuple[str, ...]
    advice: tuple[str, ...]
    method: str | None
    seed: int | None
    options: dict[str, int | float]
    phases_sha256: str
    scenario: dict[str, Any]
    levels: _Levels | None
    history: tuple[Iteration, ...]


def figures(design: Design) -> dict[str, object]:
    """How good the design is: the head of design.json, and what --json prints."""
    return {
        "version": stored.DESIGN.version,
        "name": design.name,
        **asdict(design.score),
        "gap_met": design.score.gap_met,
        "shortfall_db": design.score.shortfall_db,
        "power_dbm": design.power_dbm,
        "target_met": design.score.target_met,
        "target_margin_db": design.score.target_margin_db,
        "tolerance": design.spread,
        "warnings": design.warnings,
        "advice": design.advice,
    }


def save_design(
    design: Design,
    folder: Path,
    report: Mapping[str, str | bytes] | None = None,
    *,
    phases: bool = True,
) -> None:
    """Write all files or none. What is left of an earlier design's report is removed.

    `report` holds further files by name. `phases` is false when the folder's own table is
    where they came from.
    """
    levels = design.levels
    record = figures(design) | {
        "method": design.method,
        "seed": design.seed,
        "options": design.options,
        "phases_sha256": phases_digest(design.phases_deg),
        "scenario": design.scenario.model_dump(mode="json", exclude_none=True),
        "levels": levels and {"phases_deg": levels.phases_deg, "amplitudes": levels.amplitudes},
        "history": design.history,
    }
    files: dict[str, str | bytes] = {RECORD: format_json(record)}
    if phases:
        files[PHASES] = format_phases(design.phases_deg)
    files |= report or {}
    write_files(folder, files)
    for name in (REPORT, *PLOTS):
        if name not in files and (folder / name).is_file():
            (folder / name).unlink()


def load_design(folder: Path) -> Design:
    """Read a design's folder, given itself or either of its two files."""
    given = folder
    if folder.name in (PHASES, RECORD) and not folder.is_dir():
        folder = folder.parent
    path = folder / RECORD
    if not path.is_file() and given.is_file() and given.name != RECORD:
        remedy = (
            "Make it one with `qsirs evaluate SCENARIO PHASES --out DIR`, which takes --unit, "
            "--layout and --pick, and give DIR."
        )
        raise InputError("this file is not part of a design", remedy, given)
    if not path.is_file():
        raise InputError(
            f"this is not the folder of a design (it has no {RECORD})",
            "Give a folder that `qsirs design SCENARIO --out DIR` wrote.",
            folder,
        )
    record, levels = _read_record(path)
    scenario = parse_scenario(record.scenario, path, "scenario")
    phases_deg = read_phases(folder / PHASES, scenario.aperture.shape)
    if phases_digest(phases_deg) != record.phases_sha256:
        raise InputError(
            f"these are not the phases that {RECORD} describes",
            "Design again, or adopt them with `qsirs evaluate SCENARIO PHASES --out DIR`.",
            folder / PHASES,
        )
    score = Score(**{each.name: getattr(record, each.name) for each in fields(Score)})
    return Design(
        name=record.name,
        scenario=scenario,
        phases_deg=phases_deg,
        score=score,
        levels=levels,
        spread=record.tolerance,
        warnings=record.warnings,
        advice=record.advice,
        method=record.method,
        seed=record.seed,
        options=record.options,
        history=record.history,
    )


def export_phases(design: Design, path: Path, form: Form) -> None:
    """Write the phases for another tool."""
    if path.name in (PHASES, RECORD) and path.with_name(RECORD).exists():
        raise InputError("this file is part of a design", "Give another name.", path)
    if path.suffix.lower() not in ("", *SUFFIXES):  # A slip must not replace site.toml.
        remedy = f"Use one of {', '.join(SUFFIXES)}."
        raise InputError(f"phases are not written as {path.suffix}", remedy, path)
    states = even_states(design.scenario.surface.levels or design.levels)
    write_file(path, format_as(path, design.phases_deg, form, states))


def even_states(levels: Levels | None) -> int | None:
    """How many levels there are, if they are the multiples of one step."""
    even = levels and np.allclose(levels.phases_deg, Levels.uniform(len(levels)).phases_deg)
    return len(levels) if levels and even else None


class AppliedDesigns:
    """The copies of the designs that a site still needs, which outlive the user's folders."""

    def __init__(self, state_dir: Path) -> None:
        self._folder = state_dir / "applied"
        self._loaded: tuple[str, Design] | None = None

    def keep(self, design: Design, also: Collection[str | None]) -> str:
        """Returns the copy's key. Copies other than this one and those in `also` are removed."""
        content = repr((design.name, design.method, design.score, design.scenario)).encode()
        key = hashlib.sha256(content + design.phases_deg.tobytes()).hexdigest()[:16]
        try:
            load_design(self._folder / key)
        except InputError:  # Absent or damaged.
            save_design(design, self._folder / key)
        for copy in self._folder.iterdir():
            if copy.name not in (key, *also):
                shutil.rmtree(copy, ignore_errors=True)
        self._loaded = key, design
        return key

    def put_back(self) -> None:
        """Write the one last used again, if its copy has been deleted."""
        if self._loaded and not (self._folder / self._loaded[0] / RECORD).exists():
            save_design(self._loaded[1], self._folder / self._loaded[0])

    def get(self, key: str) -> Design:
        if self._loaded is None or self._loaded[0] != key:
            self._loaded = key, load_design(self._folder / key)
        return self._loaded[1]


def _read_record(path: Path) -> tuple[_Record, Levels | None]:
    data = stored.DESIGN.read(path)
    try:
        record = _Record.model_validate(data)
        return record, Levels(**record.levels.model_dump()) if record.levels else None
    except ValueError as error:
        key = error.errors()[0]["loc"][0] if isinstance(error, ValidationError) else "levels"
        raise InputError(
            "this design file is damaged",
            "Restore it from a copy, or design again.",
            path,
            str(key),
        ) from None
