"""The records as tables, for `qsirs history`."""

from contextlib import closing
from dataclasses import asdict, fields
from datetime import UTC, datetime
from typing import Any, Literal

from controller.files.stored import DATABASE
from controller.site import Site
from controller.state.history import Gain, Run
from controller.state.store import Store, note_kills, warn_of_strays

Subject = Literal["runs", "gains", "wear"]

_TIMES = {"started_s": "started", "ended_s": "ended", "time_s": "time"}
_WEAR = ("panel", "motor", "column", "row", "wear_steps", "stuck")


def header(subject: Subject) -> list[str]:
    if subject == "wear":
        return list(_WEAR)
    return [_TIMES.get(each.name, each.name) for each in fields(Run if subject == "runs" else Gain)]


def records(site: Site, subject: Subject, limit: int | None) -> list[dict[str, Any]]:
    """The newest or the most worn first, with times in UTC. Waits for no lock."""
    warn_of_strays(site.state_dir)
    if not (site.state_dir / DATABASE).exists():
        return []
    note_kills(site.state_dir, "history")
    with closing(Store(site.state_dir)) as store:
        if subject == "wear":
            return sorted(_wear(site, store), key=lambda row: -row["wear_steps"])[:limit]
        found = store.history.runs(limit) if subject == "runs" else store.history.gains(limit=limit)
    return [dict(_readable(*item) for item in asdict(each).items()) for each in found]


def timestamp(time_s: float) -> str:
    return datetime.fromtimestamp(time_s, UTC).isoformat(timespec="seconds")


def _readable(key: str, value: Any) -> tuple[str, Any]:
    if key in _TIMES and value is not None:
        value = timestamp(value)
    return _TIMES.get(key, key), value


def _wear(site: Site, store: Store) -> list[dict[str, Any]]:
    stored, rows = store.positions.panels(), []
    for panel in site.panels:
        if (record := stored.get(panel.id)) and record.wear_steps.size == panel.placement.motors:
            places = panel.placement.first_elements
            values = (array.tolist() for array in (*places, record.wear_steps))
            for motor, facts in enumerate(zip(*values, strict=True)):
                row = panel.id, motor, *facts, motor in record.stuck
                rows.append(dict(zip(_WEAR, row, strict=True)))
    return rows
