"""The daemon's state as JSON, for the page, the metrics, MQTT and `qsirs status`. Opens no link."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from controller import calibration as calibrations
from controller.daemon.clock import stamp
from controller.daemon.control.checker import Reading
from controller.daemon.control.context import Context
from controller.daemon.control.reconciler import Reconciler
from controller.designs import AnyScenario
from optimizer.model.arrays import Complexes

VERSION = 1
CHART_POINTS = 600
RUNS_LISTED = 11
_FIGURES = ("measured_db", "predicted_db", "power_dbm")

Json = dict[str, Any]
When = Callable[[float], str]


def status(reconciler: Reconciler) -> Json:
    context, wanted = reconciler.context, reconciler.agenda.now()
    config, site, when = context.config, context.config.site, _when(context)
    return {
        "version": VERSION,
        "site": config.name,
        "time": when(context.clock.now()),
        "timezone": config.settings.timezone,
        "state": "stopped" if context.station.latch.is_set() else context.activity,
        "loop": "closed" if site.all_probes and "meter" not in context.memory.alerts else "open",
        "wanted": wanted
        and {
            "name": wanted.beam.name,
            "reason": wanted.reason,
            "until": wanted.until and when(wanted.until),
        },
        "in_force": _in_force(reconciler, when),
        "converged": reconciler.converged,
        "reading": _reading(reconciler, when),
        "next_switches": [
            {"time": when(slot.start), "name": slot.beam.name}
            for slot in reconciler.agenda.coming()
        ],
        "alerts": [
            {"key": key, "since": when(alert.since), "message": alert.message}
            for key, alert in context.memory.alerts.items()
        ],
        "moves": {
            "switches": context.moves_today("switch"),
            "max_switches": config.settings.max_switches_per_day,
            "repairs": context.moves_today("repair"),
            "max_repairs": config.settings.max_repairs_per_day,
            "refreshes": context.moves_today("refresh"),
            "max_refreshes": config.settings.max_refreshes_per_day,
            "since_start": dict(context.moves_since_start),
        },
        "designs": [beam.name for beam in config.sources],
        "surface": {"columns": site.surface.columns, "rows": site.surface.rows},
        "panels": _panels(reconciler),
        "probes": _probes(reconciler),
    }


def history(context: Context, span_s: float) -> Json:
    """The latest runs, and the readings of this span, thinned to the worst of each interval.

    They are of the first probe that answered the latest time.
    """
    records, when = context.station.store.history, _when(context)
    latest = records.gains(limit=len(context.config.site.all_probes) or 1)
    probe = next((gain.probe for gain in latest[::-1] if gain.time_s == latest[0].time_s), None)
    since_s = context.clock.now() - span_s
    gains = records.gains(since_s, CHART_POINTS + 1, probe=probe)
    if len(gains) > CHART_POINTS:
        gains = records.gains(since_s, bucket_s=span_s / CHART_POINTS, probe=probe)
    figures = ("design", "measured_db", "predicted_db")
    return {
        "probe": probe,
        "gains": [
            {"time": when(gain.time_s)} | _fields(gain, *figures)
            for gain in reversed(gains)
            if gain.predicted_db is not None
        ],
        "runs": [
            {"time": when(run.started_s)} | _fields(run, "command", "outcome", "detail", *figures)
            for run in records.runs(RUNS_LISTED)
        ],
    }


def phases(context: Context) -> Json:
    """Whole degrees as [column][row], and null where the phase is unknown."""
    weights = context.station.weights(calibrations.current(context.config.site))
    phases_deg = (np.rint(np.degrees(np.angle(weights))).astype(int) % 360).astype(object)
    phases_deg[weights == 0] = None
    return {"phases_deg": phases_deg.tolist()}


def draw_coverage(scenario: AnyScenario, weights: Complexes) -> bytes:
    """For the worker process, which keeps matplotlib out of the daemon."""
    from controller.reports.coverage import plot_coverage

    return plot_coverage(scenario, {"": weights})


def _in_force(reconciler: Reconciler, when: When) -> Json | None:
    if (placed := reconciler.placer.placed) is None:
        return None
    move = {"name": placed.beam.name, "since": when(placed.time), "move": f"{placed.time:.6f}"}
    figures = "gain_db", "gap_db", "gap_met", "p5_dbm", "target_met"
    return move | _fields(placed, *figures, "calibration", "without")


def _reading(reconciler: Reconciler, when: When) -> Json | None:
    reading = reconciler.checker.latest
    if reading is None or reading.measurement.predicted_db is None:
        return None
    figures = _fields(reading.measurement, "probe", *_FIGURES)
    verdict = _told(reading.verdict, reading)
    return {"time": when(reading.time), **figures, "verdict": verdict}


def _probes(reconciler: Reconciler) -> list[Json]:
    """`answered` is null until a reading of the beam in force has been tried."""
    reading, rows = reconciler.checker.latest, []
    for probe in reconciler.context.config.site.all_probes:
        seen = reading.measurement.probes.get(probe.name) if reading else None
        problem = reconciler.checker.problems.get(probe.name)
        rows.append(
            {"name": probe.name, "answered": False if problem else seen and True}
            | {key: getattr(seen, key, None) for key in (*_FIGURES, "below_floor")}
            | {"verdict": reading and seen and _told(reading.finding.verdicts[probe.name], reading)}
            | {"problem": problem}
        )
    return rows


def _told(verdict: str, reading: Reading) -> str:
    """A sound beam on a link that has changed is not simply good."""
    return "link" if verdict == "good" and reading.finding.link_shift_db else verdict


def _panels(reconciler: Reconciler) -> list[Json]:
    stuck = reconciler.context.station.faults().stuck
    return [
        _fields(panel, "id", "column", "row", "columns", "rows")
        | dict(zip(("health", "detail"), reconciler.health.describe(panel.id), strict=True))
        | {"faulty_motors": len(stuck.get(panel.id, ()))}
        for panel in reconciler.context.config.site.panels
    ]


def _fields(record: object, *names: str) -> Json:
    return {name: getattr(record, name) for name in names}


def _when(context: Context) -> When:
    return partial(stamp, zone=context.config.zone)
