"""The rules that can be tried without a commit or a home, so that nothing can move."""

import re
from typing import cast

from drivers.firmware.frames import MAX_LINE, MAX_STEPS, REPLY, REQUEST, UNKNOWN, encode, seal
from drivers.links.mqtt import MqttLink
from drivers.panels.native.conformance.probe import Probe, Rule, require


def _status(sequence: int) -> bytes:
    return encode(REQUEST, sequence, "status", {})


async def _describes_itself(probe: Probe) -> str:
    """It describes itself, and keeps its boot id."""
    identity = await probe.session.identify()
    require(re.fullmatch("[0-9a-f]{8}", identity.boot_id), "boot is not eight hex digits")
    require((await probe.session.report()).boot == identity.boot_id, "the boot id changed")
    return f"{identity.firmware}, {identity.motors} motors, {identity.max_moving} at a time"


async def _lists_positions(probe: Probe) -> None:
    """Its position table matches its status."""
    report, table = await probe.read_table()
    require((UNKNOWN in table) == (report.state == "unhomed"), f"the state is {report.state}")
    await probe.answers("range", "read", {"from": len(table)})


async def _ignores_damage(probe: Probe) -> None:
    """A line with a wrong checksum gets no reply."""
    await probe.ignores(lambda sequence: _status(sequence).replace(b"status", b"statut"))


async def _ignores_echo(probe: Probe) -> None:
    """An echoed reply gets no reply."""
    await probe.ignores(lambda sequence: encode(REPLY, sequence, "status", {}))


async def _takes_long_lines(probe: Probe) -> None:
    """It takes the longest line, and ignores unknown fields."""

    def longest(sequence: int) -> bytes:
        room = MAX_LINE - len(encode(REQUEST, sequence, "status", {"pad": ""}))
        return encode(REQUEST, sequence, "status", {"pad": "x" * room})

    require((await probe.send(longest)).code is None, "the line was refused")


async def _refuses_nonsense(probe: Probe) -> None:
    """Unknown commands and bad fields are refused."""
    await probe.answers("command", "dance", {})
    await probe.answers("syntax", "read", {})
    await probe.answers("syntax", "read", {"from": "first"})


async def _refuses_other_versions(probe: Probe) -> None:
    """Another protocol version is refused."""
    reply = await probe.send(lambda sequence: seal(b">999 %d status" % sequence))
    require(reply.code == "version", "the reply is not code=version")


async def _stop_voids_ticket(probe: Probe) -> None:
    """A stop voids the ticket, and keeps the positions."""
    before = await probe.session.report()
    await probe.answers(None, "stop", {})
    after = await probe.session.report()
    require(after.ticket != before.ticket, "the ticket is unchanged")
    require((after.state, after.digest) == (before.state, before.digest), "the positions changed")
    await probe.answers("stale", "stage", _stage(before.boot, before.ticket))


async def _refuses_other_boots(probe: Probe) -> None:
    """Targets for another boot are refused."""
    report = await probe.session.report()
    other = "00000000" if report.boot != "00000000" else "11111111"
    await probe.answers("boot", "stage", _stage(other, report.ticket))


async def _guards_targets(probe: Probe) -> None:
    """Targets are refused before homing, and for motors that it does not have."""
    report = await probe.session.report()
    beyond = _stage(report.boot, report.ticket) | {"from": MAX_STEPS}
    await probe.answers("unhomed" if report.state == "unhomed" else "range", "stage", beyond)


async def _survives_noise(probe: Probe) -> None:
    """It finds a request after noise, after an overlong line, and before CR LF."""
    await probe.send(lambda sequence: b"\xff\xfe>1 boot <\x80" + _status(sequence))
    await probe.send(lambda sequence: b"x" * 2 * MAX_LINE + b"\n" + _status(sequence))
    await probe.send(lambda sequence: _status(sequence)[:-1] + b"\r\n")


async def _announces_itself(probe: Probe) -> None:
    """The broker holds its status."""
    require(cast(MqttLink, probe.exchange.link).online, "its status topic does not say online")


def _stage(boot: str, ticket: int) -> dict[str, object]:
    return {"boot": boot, "ticket": ticket, "from": 0, "to": 0}


RULES: list[Rule[Probe]] = [
    _describes_itself,
    _lists_positions,
    _ignores_damage,
    _ignores_echo,
    _takes_long_lines,
    _refuses_nonsense,
    _refuses_other_versions,
    _stop_voids_ticket,
    _refuses_other_boots,
    _guards_targets,
]
SERIAL_RULES: list[Rule[Probe]] = [_survives_noise]
MQTT_RULES: list[Rule[Probe]] = [_announces_itself]
