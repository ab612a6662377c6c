"""The status, in Prometheus' text format."""

from collections.abc import Iterator, Mapping
from datetime import datetime
from typing import Any

from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from controller.daemon.summary import READY


def format_metrics(status: Mapping[str, Any]) -> bytes:
    registry = CollectorRegistry()
    ProcessCollector(registry=registry)
    registry.register(_Status(status))
    return generate_latest(registry)


class _Status(Collector):
    def __init__(self, status: Mapping[str, Any]) -> None:
        self._status = status

    def collect(self) -> Iterator[Metric]:
        status = self._status
        for name, meaning, value in _gauges(status):
            yield GaugeMetricFamily(f"qsirs_{name}", meaning, value)
        in_force = {status["in_force"]["name"]: 1} if status["in_force"] else {}
        yield _by("design", "design_in_force", "The beam in force", in_force)
        alerts = {alert["key"]: 1 for alert in status["alerts"]}
        yield _by("key", "alert", "An alert that stands", alerts)
        up = {panel["id"]: panel["health"] in READY for panel in status["panels"]}
        yield _by("panel", "panel_ready", "The panel answers and is homed", up)
        faulty = {panel["id"]: panel["faulty_motors"] for panel in status["panels"]}
        yield _by("panel", "panel_faulty_motors", "Motors reported as faulty", faulty)
        yield from _probes(status["probes"])
        moves = CounterMetricFamily("qsirs_moves", "Moves since the start", labels=["kind"])
        for kind, count in status["moves"]["since_start"].items():
            moves.add_metric([kind], count)
        yield moves


def _gauges(status: Mapping[str, Any]) -> Iterator[tuple[str, str, float]]:
    yield "converged", "The wanted beam is in force", status["converged"]
    yield "stopped", "A stop is latched", status["state"] == "stopped"
    job = status["maintenance"]
    yield (
        "maintenance",
        "A command has the site, and the schedule waits",
        bool(job and not job["ended"]),
    )
    yield "closed_loop", "A meter checks the beam", status["loop"] == "closed"
    yield "alerts", "Alerts that stand", len(status["alerts"])
    if reading := status["reading"]:
        yield "measured_gain_db", "Gain measured at the probe", reading["measured_db"]
        yield "predicted_gain_db", "Gain predicted at the probe", reading["predicted_db"]
        yield "probe_in_beam", "The probe can confirm the beam", reading["verdict"] != "outside"
        yield "reading_timestamp_seconds", "Time of the latest reading", _seconds(reading)
    for coming in status["next_switches"][:1]:
        yield "next_switch_timestamp_seconds", "Time of the next switch", _seconds(coming)


def _probes(probes: list[Mapping[str, Any]]) -> Iterator[Metric]:
    """What is not known has no sample, so a probe that drops out leaves no stale level."""
    for name, meaning, key in (
        ("answered", "The probe's meter gave the latest reading", "answered"),
        ("power_dbm", "Power at the probe's meter", "power_dbm"),
        ("measured_gain_db", "Gain measured at each probe", "measured_db"),
        ("predicted_gain_db", "Gain predicted at each probe", "predicted_db"),
        ("below_floor", "The meter sees only noise, so its levels are upper bounds", "below_floor"),
    ):
        known = {probe["name"]: probe[key] for probe in probes if probe[key] is not None}
        yield _by("probe", f"probe_{name}", meaning, known)
    meaning = "What each probe by itself says of the beam"
    verdicts = GaugeMetricFamily("qsirs_probe_verdict", meaning, labels=["probe", "verdict"])
    for probe in probes:
        if probe["verdict"]:
            verdicts.add_metric([probe["name"], probe["verdict"]], 1)
    yield verdicts


def _seconds(event: Mapping[str, Any]) -> float:
    return datetime.fromisoformat(event["time"]).timestamp()


def _by(label: str, name: str, meaning: str, values: Mapping[str, float]) -> Metric:
    family = GaugeMetricFamily(f"qsirs_{name}", meaning, labels=[label])
    for key, value in values.items():
        family.add_metric([key], value)
    return family
