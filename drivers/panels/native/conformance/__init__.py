"""Tests a panel's firmware against docs/reference/protocol.md."""

import asyncio
import contextlib
from collections.abc import Callable

from drivers.errors import HardwareError
from drivers.links.mqtt import MqttLink
from drivers.panels.driver import Finding, PanelDriver, UnreachableError
from drivers.panels.motion import Motion
from drivers.panels.native.conformance import moving, still
from drivers.panels.native.conformance.probe import BreachError, Probe, Rule
from drivers.panels.native.session import Session


async def try_rules(
    panel: PanelDriver, session: Session, motion: Motion | None, stopped: Callable[[], bool]
) -> list[Finding]:
    """As `PanelDriver.check_conformance` says. `session` is the panel's own."""
    await session.identify()
    if (await session.ask("status", {})).text("state") in ("homing", "moving"):
        raise HardwareError(session.device, "it is moving", "Test it when it has come to rest.")
    probe = Probe(session)
    on_mqtt = isinstance(session.exchange.link, MqttLink)
    rules = still.RULES + (still.MQTT_RULES if on_mqtt else still.SERIAL_RULES)
    findings = [await _try(rule, probe) for rule in rules]
    if motion and all(finding.passed for finding in findings):
        findings += await _try_moving(moving.MovingProbe(panel, session, motion, stopped))
    return findings


async def _try_moving(probe: moving.MovingProbe) -> list[Finding]:
    findings = []
    try:
        for rule in moving.RULES:
            if probe.stopped():
                break
            findings.append(await _try(rule, probe))
            if not findings[-1].passed:
                break  # Firmware that breaks a rule of motion is not moved any further.
    finally:
        with contextlib.suppress(HardwareError):
            await asyncio.shield(probe.panel.stop())
    return findings


async def _try[P: Probe](rule: Rule[P], probe: P) -> Finding:
    name = (rule.__doc__ or rule.__name__).rstrip(".")
    try:
        return Finding(name, True, await rule(probe) or "")
    except BreachError as breach:
        return Finding(name, False, str(breach))
    except UnreachableError:
        return Finding(name, False, "no reply came")
    except HardwareError as error:
        return Finding(name, False, error.cause)
