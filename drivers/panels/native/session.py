"""Talks to the right panel only, and keeps a checked copy of its position table."""

from drivers.errors import HardwareError
from drivers.firmware.frames import VERSION, digest, fitting
from drivers.links.serial import rival_on
from drivers.panels.driver import IdentityError, RestartedError
from drivers.panels.motion import Motion
from drivers.panels.native.exchange import Exchange
from drivers.panels.native.replies import NativeIdentity, Reply, Report, malformed, refusal

_TRIES = 4


class Session:
    """Every reply carries a boot id. A new one means a restart or another panel: ask which."""

    def __init__(self, panel_id: str, where: str, exchange: Exchange) -> None:
        self.exchange, self.device = exchange, exchange.device
        self._panel_id, self._where = panel_id, where
        self._identity: NativeIdentity | None = None
        self._tables: dict[str, list[str]] = {}

    async def identify(self) -> NativeIdentity:
        self._identity = None
        reply = await self._reply("identify", {})
        if reply.code:
            raise refusal(self.device, reply.code)
        identity = reply.identity()
        if identity.id != self._panel_id:
            raise IdentityError(
                self.device,
                f"panel {identity.id} answers on {self._where}",
                "Cables are swapped or ports renumbered: plug them back, or correct `link`.",
            )
        self._identity = identity
        return identity

    async def identity(self, boot: str) -> NativeIdentity:
        """The identity behind a boot id, asked for only if that is new."""
        if self._identity and self._identity.boot_id == boot:
            return self._identity
        identity = await self.identify()
        if identity.boot_id != boot:
            raise await self.restarted()
        return identity

    async def restarted(self) -> HardwareError:
        """The error for a boot id that has changed, with its likeliest cause."""
        for _ in range(_TRIES):  # A twin would show in these.
            await self._reply("identify", {})
        if rival := rival_on(self._where):
            return RestartedError(self.device, f"it restarted, and {rival.cause}", rival.remedy)
        return refusal(self.device, "boot")

    async def ask(
        self, word: str, fields: dict[str, object], *, allow: str = "", urgent: bool = False
    ) -> Reply:
        """The right panel's reply. A refusal raises, unless its code is `allow`."""
        reply = await self._reply(word, fields, urgent)
        await self.identity(reply.boot)
        if reply.code == "boot" != allow:
            raise await self.restarted()
        if reply.code and reply.code != allow:
            raise refusal(self.device, reply.code)
        return reply

    async def report(self) -> Report:
        return (await self.ask("status", {})).report()

    def expect(self, table: list[str]) -> str:
        """Remember a table that the panel may soon hold, which saves reading it back."""
        key = digest(table)
        self._tables = dict([*self._tables.items()][-2:]) | {key: table}
        return key

    def forget(self) -> None:
        self._tables = {}

    async def send_targets(self, boot: str, ticket: int, targets: list[str]) -> None:
        start = 0
        while part := fitting(targets, start):
            line = {"boot": boot, "ticket": ticket, "from": start, "to": ",".join(part)}
            await self.ask("stage", line)
            start += len(part)

    async def table(self, report: Report) -> tuple[Report, list[str]]:
        """The position table, with the status that it belongs to."""
        for _ in range(_TRIES):
            if report.digest in self._tables:
                return report, self._tables[report.digest]
            table = await self._read((await self.identity(report.boot)).motors)
            if report.digest is None or self.expect(table) == report.digest:
                return report, table
            report = await self.report()
        raise malformed(self.device, "its positions do not match their checksum")

    async def _read(self, motors: int) -> list[str]:
        table: list[str] = []
        while len(table) < motors:
            table += (await self.ask("read", {"from": len(table)})).entries(len(table), motors)
        return table

    async def _reply(self, word: str, fields: dict[str, object], urgent: bool = False) -> Reply:
        frame = await self.exchange.ask(word, fields, urgent=urgent)
        if not urgent and self.exchange.heard_twins():
            cause = f"two boards answer as {self._panel_id}"
            raise IdentityError(self.device, cause, "Give each its own id in its panel.json.")
        if frame.version != VERSION:
            raise HardwareError(
                self.device,
                f"it speaks protocol version {frame.version}, and this controller {VERSION}",
                "Flash the firmware that comes with this version of qsirs.",
            )
        return Reply(self.device, frame)


def job_fields(report: Report, motion: Motion, valid_s: float) -> dict[str, object]:
    """The fields that `home` and `commit` share. They hold for `valid_s` after the report."""
    return {
        "boot": report.boot,
        "ticket": report.ticket,
        "by": report.uptime_s + round(valid_s),
        "speed": motion.whole_speed,
        "settle": round(1000 * motion.settle_s),
    }
