"""From a scenario with [[mounts]] to a ranking of them, in figures and in words."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from controller.designs.merging import SITE_KEY, named_site
from controller.designs.scenarios import PLANNING_TABLES, whole_tables
from controller.designs.summary import target_verdict
from controller.errors import InputError
from controller.files import stored
from controller.files.names import fold
from controller.files.toml import format_toml, validate
from controller.reports.facts import describe_pose
from controller.wording import aligned, count
from optimizer.problems.floor.brief import Brief
from optimizer.problems.share.mounts import Choices, Outcome, Trial, compare, panel_shape
from optimizer.results import Progress

_ANY_POSE = {"position_m": [0, 0, 0], "heading_deg": 0}
_A_MOUNT = (
    'Add [[mounts]] with name = "north", wall_m = [[x, y], [x, y]] and height_m, '
    "or with name, position_m and heading_deg."
)


@dataclass(frozen=True, eq=False)
class Plan:
    """`outcomes` has the best mount first. `site` is the file whose phase levels were used."""

    name: str
    brief: Brief
    outcomes: list[Outcome]
    winner: Trial
    seed: int
    site: Path | None

    @property
    def met(self) -> bool:
        return self.winner.solution.score.met

    @property
    def verdict(self) -> str:
        trial, score = self.winner, self.winner.solution.score
        choice = f'{count(trial.count, "panel")} at "{self.outcomes[0].name}"'
        if not self.met:
            wanted = "the keep-outs' gap" if score.target_met else "the target"
            return (
                f"No mount meets {wanted}. The nearest is {choice}. {target_verdict(score)}".strip()
            )
        if self.brief.target_dbm is None:
            return f"The most power comes from {choice}. Give target_dbm to find the fewest panels."
        return f"Use {choice}. {target_verdict(score)}"

    def as_json(self) -> dict[str, Any]:
        columns, rows = panel_shape(self.brief)
        record = {
            "name": self.name,
            "met": self.met,
            "target_dbm": self.brief.target_dbm,
            "panel_columns": columns,
            "panel_rows": rows,
            "seed": self.seed,
            "mounts": [
                {"name": outcome.name}
                | (_figures(outcome.best) if outcome.best else {"met": False})
                | {"problem": outcome.problem, "sizes": list(map(_figures, outcome.trials))}
                for outcome in self.outcomes
            ],
            "warnings": self.winner.solution.warnings,
            "advice": self.winner.solution.advice,
        }
        return stored.PLAN.stamp(record)

    def as_text(self) -> str:
        rows = [["mount", "panels", "power", "margin", "place"]]
        for outcome in self.outcomes:
            if (trial := outcome.best) is None:
                rows.append([outcome.name, "-", "-", "-", outcome.problem or ""])
                continue
            margin_db = trial.solution.score.target_margin_db
            margin = "-" if margin_db is None else f"{margin_db:+z.1f} dB"
            power = f"{trial.power_dbm:.1f} dBm"
            rows.append(
                [outcome.name, trial.size, power, margin, describe_pose(trial.scenario.pose)]
            )
        head = "{}: panels of {}×{} elements".format(self.name, *panel_shape(self.brief))
        advice = [f"  - {line}" for line in self.winner.solution.advice]
        return "\n".join([head, aligned(rows), self.verdict, *advice])

    def as_scenario(self, folder: Path) -> str:
        """The winner's, which needs no drawing beside it."""
        tables = self.winner.scenario.model_dump(mode="json", exclude_defaults=True)
        site = self.site and os.path.relpath(self.site.resolve(), folder.resolve())
        return format_toml(stored.SCENARIO.stamp({"name": self.name, SITE_KEY: site} | tables))


def make_plan(
    tables: Mapping[str, Any], path: Path, name: str, seed: int, progress: Progress | None = None
) -> Plan:
    """`tables` are those of the scenario at `path`. `name` serves unless it has its own."""
    brief, choices = _read(dict(tables), path)
    site = None if brief.surface.levels else named_site(dict(tables), path)
    levels = site.mechanics.levels if site else None
    outcomes = compare(brief, choices, seed=seed, levels=levels, progress=progress)
    if (winner := outcomes[0].best) is None:
        problems = " ".join(f'"{each.name}": {each.problem}' for each in outcomes)
        remedy = f"{problems} Move the mounts, or let them turn with max_turn_deg."
        raise InputError("no mount can be used", remedy, path, "mounts")
    used = site.path if site and levels else None
    return Plan(brief.name or name, brief, outcomes, winner, seed, used)


def _read(tables: dict[str, Any], path: Path) -> tuple[Brief, Choices]:
    tables = whole_tables(tables, path)
    if "target" in tables:
        remedy = "Give [[floor]] in metres in place of [target]."
        raise InputError("a scenario in angles has no place to plan", remedy, path, "target")
    if "channels" in tables:
        remedy = "Describe the [room] instead, or design on one file for each mount."
        raise InputError("given channels hold for one mount only", remedy, path, "channels")
    if "mounts" not in tables:
        raise InputError("there are no mounts to compare", _A_MOUNT, path)
    choices = {key: tables.pop(key) for key in PLANNING_TABLES if key in tables}
    if isinstance(surface := tables.get("surface"), dict):
        own = {key: value for key, value in surface.items() if fold(key) not in _ANY_POSE}
        tables["surface"] = own | _ANY_POSE
    return validate(Brief, tables, path), validate(Choices, choices, path)


def _figures(trial: Trial) -> dict[str, Any]:
    score = trial.solution.score
    return {
        "met": score.met,
        "panels": trial.count,
        "columns": trial.scenario.surface.columns,
        "rows": trial.scenario.surface.rows,
        **vars(trial.scenario.pose),
        "power_dbm": trial.power_dbm,
        "p5_dbm": score.p5_dbm,
        "target_margin_db": score.target_margin_db,
        "gap_db": score.gap_db,
    }
