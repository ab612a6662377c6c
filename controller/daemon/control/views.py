"""The daemon's state as JSON, for the page, the metrics, MQTT and `qsirs status`. Opens no link."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from controller import calibration as calibrations
from controller.daemon.clock import stamp
from controller.daemon.control.context import Context
from controller.daemon.control.reconciler import Reconciler
from controller.designs import AnyScenario
from optimizer.model.arrays import Complexes

VERSION = 1
CHART_POINTS = 600
RUNS_LISTED = 11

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
        "loop": "closed" if site.meter and "meter" not in context.memory.alerts else "open",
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
    }


def history(context: Context, span_s: float) -> Json:
    """The latest runs, and the readings of this span, thinned to the worst of each interval."""
    records, when = context.station.store.history, _when(context)
    gains = records.gains(context.clock.now() - span_s, CHART_POINTS + 1)
    if len(gains) > CHART_POINTS:
        gains = records.gains(context.clock.now() - span_s, bucket_s=span_s / CHART_POINTS)
    figures = ("design", "measured_db", "predicted_db")
    return {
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
    figures = _fields(reading.measurement, "measured_db", "predicted_db", "power_dbm")
    return {"time": when(reading.time), **figures, "verdict": reading.verdict}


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
