"""The daemon's status and durations, as text for people. Light to import."""

import re
from collections.abc import Mapping
from datetime import datetime
from typing import Any

from controller.errors import InputError
from controller.wording import command_line

LONGEST_OVERRIDE_S = 366 * 86_400
READY = ("ok", "degraded")

_UNITS_S = {"d": 86_400, "h": 3600, "m": 60, "s": 1}
_PART = re.compile(r"(\d+(?:\.\d+)?) *(d|h|m|s)(?:(?<=m)in)? *")
_VERDICTS = {
    "changed": "changed from its usual level",
    "link": "the beam is sound, but the link has changed",
    "outside": "probe outside the beam",
    "silent": "the meter sees only noise",
}
_REASONS = {
    "schedule": "by the schedule",
    "override": "manual override",
    "fallback": "last good configuration",
    "kept": "no schedule",
}


def parse_duration_s(text: str) -> float:
    """Seconds in a text such as 90s, 45m, 1h30m or 2d."""
    plain = text.strip().lower()
    seconds = sum(float(number) * _UNITS_S[unit] for number, unit in _PART.findall(plain))
    if _PART.sub("", plain) or not 0 < seconds <= LONGEST_OVERRIDE_S:
        raise InputError(
            f"{text!r} is no duration between a second and a year", "Write 90s, 45m, 1h30m or 2d."
        )
    return seconds


def show_time(stamp: str) -> str:
    return f"{datetime.fromisoformat(stamp):%a %Y-%m-%d %H:%M %z}"


def describe(status: Mapping[str, Any]) -> str:
    """What `/api/status` gives, in a few lines."""
    panels, coming = status["panels"], status["next_switches"]
    unwell = [panel for panel in panels if panel["health"] not in READY]
    faulty = sum(panel["faulty_motors"] for panel in panels)
    lines = [
        ("daemon", f"{status['state']}, {status['loop']} loop"),
        *_holdups(status),
        ("beam", _beam(status)),
        *(("expect", _expected(placed)) for placed in [status["in_force"]] if placed),
        *_probes(status),
        ("next", f"{coming[0]['name']} at {show_time(coming[0]['time'])}" if coming else "none"),
        ("panels", f"{len(panels) - len(unwell)} of {len(panels)} ready, faulty motors: {faulty}"),
        *(("", f"{panel['id']} {panel['health']}: {panel['detail']}") for panel in unwell),
        *(("", f"{p['id']}: positions unverified") for p in panels if not p.get("verified", True)),
        *(("alert", alert["message"]) for alert in status["alerts"]),
    ]
    return "\n".join(f"{label:8}{text}" for label, text in lines)


def _holdups(status: Mapping[str, Any]) -> list[tuple[str, str]]:
    """A daemon that was started before an upgrade sends none of these keys."""
    found, path = [], status.get("stopped_through") or status.get("site_file")
    if status["state"] == "stopped" and path:
        found.append(("stopped", f"until {command_line('stop', path, '--clear')}"))
    if (job := status.get("maintenance")) and not job["ended"]:
        found.append(
            ("lent", f"to `qsirs {job['command']}`. {job['prompt'] or job['note']}".strip())
        )
    return found


def _beam(status: Mapping[str, Any]) -> str:
    wanted = status["wanted"]
    name = status["in_force"]["name"] if status["in_force"] else "none"
    if wanted is None:
        return f"{name} (nothing is scheduled)"
    why = _REASONS[wanted["reason"]]
    if wanted["reason"] != "schedule" and wanted["until"]:
        why += f" until {show_time(wanted['until'])}"
    if name == wanted["name"] and (without := status["in_force"]["without"]):
        return f"{name} ({why}), without {', '.join(without)}"
    return (
        f"{name} ({why})" if name == wanted["name"] else f"{name}, wanted {wanted['name']} ({why})"
    )


def _expected(placed: Mapping[str, Any]) -> str:
    gap = "" if placed["gap_db"] is None else f", with a gap of {placed['gap_db']:.1f} dB"
    missed = "" if placed["gap_met"] else ", which is less than the scenario asks"
    level = f"{placed['gain_db']:.1f} dB or more in the area"
    if (p5_dbm := placed.get("p5_dbm")) is not None:
        level = f"{p5_dbm:.1f} dBm or more on 95% of the floor"
    return (
        level + gap + missed + ("" if placed.get("target_met", True) else "; the target is missed")
    )


def _probes(status: Mapping[str, Any]) -> list[tuple[str, str]]:
    # A daemon that was started before an upgrade sends no probes.
    reading, probes = status["reading"], status.get("probes", [])
    if reading is None:
        open_loop = status["loop"] == "open"
        return [("probe", "not checked: no meter" if open_loop else "not measured yet")]
    if len(probes) < 2:
        return [("probe", _gain(reading))]
    answered = sum(bool(probe["answered"]) for probe in probes)
    verdict = _VERDICTS.get(reading["verdict"], reading["verdict"])
    return [
        ("probes", f"{answered} of {len(probes)} answer ({verdict})"),
        *(("", f"{probe['name']}: {probe['problem'] or _gain(probe)}") for probe in probes),
    ]


def _gain(reading: Mapping[str, Any]) -> str:
    if reading["predicted_db"] is None:
        return "not measured yet"
    verdict = _VERDICTS.get(reading["verdict"], reading["verdict"])
    return (
        f"{reading['measured_db']:.1f} dB measured, {reading['predicted_db']:.1f} dB predicted "
        f"({verdict})"
    )
