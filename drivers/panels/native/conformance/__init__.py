"""Tests a panel's firmware against docs/protocol.md."""

import asyncio
import contextlib
from collections.abc import Callable
from dataclasses import dataclass

from drivers.errors import HardwareError
from drivers.links.mqtt import MqttLink
from drivers.panels.driver import UnreachableError
from drivers.panels.motion import Motion
from drivers.panels.native.conformance import moving, still
from drivers.panels.native.conformance.probe import BreachError, P, Probe, Rule
from drivers.panels.native.panel import NativePanel

__all__ = ["Finding", "check_conformance"]


@dataclass(frozen=True)
class Finding:
    name: str
    passed: bool
    detail: str


async def check_conformance(
    panel: NativePanel, motion: Motion | None = None, stopped: Callable[[], bool] = lambda: False
) -> list[Finding]:
    """One finding for each rule that was tried.

    Without `motion` no command that could move a motor is sent. With it, the panel is homed,
    moved and left at home, provided that it has passed all the other rules. No rule of motion
    begins once `stopped` says so. Raises HardwareError if the panel is absent, another one, or
    moving.
    """
    await panel.identify()
    if (await panel.session.ask("status", {})).text("state") in ("homing", "moving"):
        raise HardwareError(panel.device, "it is moving", "Test it when it has come to rest.")
    probe = Probe(panel)
    on_mqtt = isinstance(panel.session.exchange.link, MqttLink)
    rules = still.RULES + (still.MQTT_RULES if on_mqtt else still.SERIAL_RULES)
    findings = [await _try(rule, probe) for rule in rules]
    if motion and all(finding.passed for finding in findings):
        findings += await _try_moving(moving.MovingProbe(panel, motion), stopped)
    return findings


async def _try_moving(probe: moving.MovingProbe, stopped: Callable[[], bool]) -> list[Finding]:
    findings = []
    try:
        for rule in moving.RULES:
            if stopped():
                break
            findings.append(await _try(rule, probe))
            if not findings[-1].passed:
                break  # Firmware that breaks a rule of motion is not moved any further.
    finally:
        with contextlib.suppress(HardwareError):
            await asyncio.shield(probe.panel.stop())
    return findings


async def _try(rule: Rule[P], probe: P) -> Finding:
    name = (rule.__doc__ or rule.__name__).rstrip(".")
    try:
        return Finding(name, True, await rule(probe) or "")
    except BreachError as breach:
        return Finding(name, False, str(breach))
    except UnreachableError:
        return Finding(name, False, "no reply came")
    except HardwareError as error:
        return Finding(name, False, error.cause)
