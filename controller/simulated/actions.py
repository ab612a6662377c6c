"""What `qsirs sim --do` can ask of a running simulator, as lines of words."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from typing import Any, get_args

from controller.errors import InputError
from controller.files.names import nearest
from controller.simulated.serving import SimulatedSite
from simulators.meter.server import Link, ReadingFault
from simulators.panels import LineFaults

_LINE_FAULTS = [field.name for field in fields(LineFaults) if field.name != "late_s"]
_CHOICES = {
    "on|off": ["on", "off"],
    "STATE": list(get_args(Link)),
    "FAULT": list(get_args(ReadingFault)),
    "KIND": [*_LINE_FAULTS, "all"],
}
_PLACE = ("azimuth_deg", "zenith_deg", "distance_m")
_RANGES = {"CHANCE": (0.0, 1.0), "FACTOR": (0.0, math.inf), "DB": (-200.0, 200.0)}


@dataclass(frozen=True)
class Action:
    """`usage` names the arguments, which `run` takes after the rig."""

    usage: str
    run: Callable[..., object]


def _lines(rig: SimulatedSite, kind: str, chance: float) -> None:
    chances = dict.fromkeys(_LINE_FAULTS if kind == "all" else [kind], chance)
    rig.spoil_lines(None, **chances)


ACTIONS = {
    "truth": Action("", lambda rig: None),
    "probe": Action("AZIMUTH_DEG ZENITH_DEG DISTANCE_M [PROBE]", SimulatedSite.move_probe),
    "probe-loss": Action("DB [PROBE]", SimulatedSite.weaken_probe),
    "turntable": Action("ANGLE_DEG", SimulatedSite.turn_table),
    "transmitter": Action("on|off", lambda rig, state: rig.switch_transmitter(state == "on")),
    "meter": Action("STATE [PROBE]", SimulatedSite.switch_meter),
    "reading": Action(
        "FAULT [PROBE]", lambda rig, fault, *probe: rig.spoil_readings(fault, 1, *probe)
    ),
    "drift": Action("PANEL PHASE_DEG", SimulatedSite.drift),
    "slip": Action("PANEL STEPS", SimulatedSite.slip),
    "stick": Action("PANEL MOTOR", SimulatedSite.stick),
    "free": Action("PANEL MOTOR", SimulatedSite.free),
    "reset": Action("PANEL", SimulatedSite.reset),
    "unplug": Action("PANEL", SimulatedSite.unplug),
    "replug": Action("PANEL", SimulatedSite.replug),
    "swap": Action("PANEL PANEL", SimulatedSite.swap_cables),
    "lines": Action("KIND CHANCE", _lines),
    "broker": Action("on|off", lambda rig, state: rig.switch_broker(state == "on")),
    "speed": Action("FACTOR", lambda rig, factor: setattr(rig.clock, "speed", factor)),
}


def perform(rig: SimulatedSite, lines: Sequence[str]) -> None:
    """Every line is read before the first takes effect."""
    for line, action, arguments in [(line, *_parse(rig, line)) for line in lines]:
        try:
            action.run(rig, *arguments)
        except ValueError as error:
            raise InputError(str(error), "Correct the action.", place=f"--do {line!r}") from None


def truth(rig: SimulatedSite) -> dict[str, Any]:
    probes = [_probe_truth(rig, name) for name in rig.meters]
    return {
        **{key: probes[0][key] for key in ("gain_db", "received_dbm", "meter", "readings")},
        "source": {key: getattr(rig.world.field.source, key) for key in _PLACE},
        "probe": {key: probes[0][key] for key in _PLACE},
        "probes": probes,
        "panels": [
            {
                "id": name,
                "moving": panel.moving,
                "plugged": rig.cables[name].plugged,
                "stuck": sorted(panel.stuck),
                "motor_s": panel.motor_s,
            }
            for name, panel in rig.panels.items()
        ],
    }


def describe(state: dict[str, Any]) -> str:
    """The truth, for people."""
    power = state["received_dbm"]
    received = "the transmitter is off" if power is None else f"{power:.2f} dBm at the meter"
    where = "azimuth {azimuth_deg:.2f}°, zenith {zenith_deg:.2f}°, {distance_m:g} m"
    panels = state["panels"]
    lines = [
        f"gain    {state['gain_db']:.2f} dB, {received}",
        f"probe   {where.format(**state['probe'])}",
        f"source  {where.format(**state['source'])}",
        f"meter   {state['meter']}, {state['readings']} readings",
    ]
    if len(state["probes"]) > 1:
        lines[1:] = [lines[2], *(_describe_probe(probe, where) for probe in state["probes"])]
    if panels:
        moving = sum(panel["moving"] for panel in panels)
        stuck = sum(len(panel["stuck"]) for panel in panels)
        unplugged = ", ".join(panel["id"] for panel in panels if not panel["plugged"]) or "none"
        lines.append(f"panels  {moving} moving, {stuck} stuck motors, unplugged: {unplugged}")
    return "\n".join(lines)


def _probe_truth(rig: SimulatedSite, name: str) -> dict[str, Any]:
    received_dbm, meter = rig.probe_dbm(name), rig.meters[name]
    return {
        "name": name,
        **{key: getattr(rig.world.probes[name].antenna, key) for key in _PLACE},
        "gain_db": rig.gain_db(name),
        "received_dbm": received_dbm if math.isfinite(received_dbm) else None,
        "meter": meter.link,
        "readings": meter.instrument.sensor.readings,
    }


def _describe_probe(probe: dict[str, Any], where: str) -> str:
    power = "nothing" if probe["received_dbm"] is None else f"{probe['received_dbm']:.2f} dBm"
    meter = f"{probe['meter']}, {probe['readings']} readings"
    return f"probe   {probe['name']}: {power} at {where.format(**probe)}; {meter}"


def _parse(rig: SimulatedSite, line: str) -> tuple[Action, list[Any]]:
    name, *words = line.split() or [""]
    place = f"--do {line!r}"
    action = ACTIONS.get(name.lower())
    if action is None:
        remedy = f"Did you mean {guess}?" if (guess := nearest(name, ACTIONS)) else ""
        remedy += f" The actions are {', '.join(ACTIONS)}."
        raise InputError("there is no such action", remedy.strip(), place=place)
    kinds = action.usage.split()
    remedy = 'Write "{}".'.format(" ".join([name, *kinds]))
    if kinds[-1:] == ["[PROBE]"]:
        # A probe's name may have spaces, so it is the rest of the line.
        words = line.strip().split(maxsplit=len(kinds))[1:]
        kinds = kinds[: max(len(words), len(kinds) - 1)]
    if len(words) != len(kinds):
        raise InputError("the number of arguments is wrong", remedy, place=place)
    arguments: list[Any] = []
    for kind, word in zip(kinds, words, strict=True):
        try:
            arguments.append(_argument(rig, kind, word, arguments))
        except ValueError as error:
            raise InputError(str(error), remedy, place=place) from None
    if "PANEL" in kinds and name.lower() != "drift" and not rig.panels:
        raise InputError("this surface has no motors", "Use --set to change it.", place=place)
    return action, arguments


def _argument(rig: SimulatedSite, kind: str, word: str, before: list[Any]) -> object:
    choices = _CHOICES | {"PANEL": list(rig.world.mounts), "[PROBE]": list(rig.meters)}
    if options := choices.get(kind):
        for option in sorted(options, key=lambda option: option != word):
            if option.lower() == word.lower():
                return option
        shown = ", ".join(options[:20]) + ", ..." * (len(options) > 20)
        raise ValueError(f"{word!r} is not one of {shown}")
    if kind == "MOTOR":
        count = rig.world.mounts[before[-1]].motors
        if not (word.isdecimal() and int(word) < count):
            raise ValueError(f"{word!r} is no motor of this panel, which has 0 to {count - 1}")
        return int(word)
    low, high = _RANGES.get(kind, (-1e9, 1e9))
    try:
        value = float(word)
    except ValueError:
        value = math.nan
    if not low <= value <= high:
        raise ValueError(f"{word!r} is not a number from {low:g} to {high:g}")
    return value
