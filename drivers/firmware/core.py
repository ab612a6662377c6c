"""The panel's side of docs/reference/protocol.md, on any board and in the simulator."""

from . import memory
from .frames import (
    MAX_STEPS,
    REPLY,
    REQUEST,
    UNKNOWN,
    VERSION,
    decode,
    digest,
    encode,
    fitting,
    integer,
)
from .mover import Mover

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

    from .parts import Flash, Motors

    Fields = dict[str, str]
    Answer = dict[str, object]

FIRMWARE = "qsirs-1.1"
_MAX_SETTLE_MS = 600_000


class RefusalError(Exception):
    """The request is not carried out. The argument is the protocol's error code."""


def _number(fields: "Fields", key: str, low: int, high: int) -> int:
    value = integer(fields[key])
    if not low <= value <= high:
        raise RefusalError("range")
    return value


class Core:
    """A panel from power-on to power-off."""

    def __init__(
        self,
        panel_id: str,
        boot: str,
        motors: "Motors",
        flash: "Flash",
        uptime_s: "Callable[[], int]",
        travel: "tuple[int, int] | None" = None,
    ) -> None:
        self.panel_id, self.boot = panel_id, boot
        self.mover = Mover(motors)
        self._flash, self.uptime_s = flash, uptime_s
        self._travel = travel or (-MAX_STEPS, MAX_STEPS)
        self._ticket = 1
        memory.restore(flash, self.mover)
        # Open play means that a stop cut the last move short, which a controller must still learn.
        self._job, self._end = 0, "stopped" if self.mover.slack else "none"
        self._started_by: Fields | None = None
        self._staged = [UNKNOWN] * motors.count
        self._commands = {
            "identify": self._identify,
            "status": self._status,
            "read": self._read,
            "home": self._home,
            "stage": self._stage,
            "commit": self._commit,
            "stop": self._stop,
        }

    def service(self) -> None:
        """Keep the motors going. Call it as often as possible."""
        if self.mover.service():
            self._end = "done"
            memory.save_clean(self._flash, self.mover)

    def handle(self, line: bytes) -> "bytes | None":
        """The reply to a line. Anything but an intact request gets none."""
        frame = decode(REQUEST, line)
        if frame is None:
            return None
        try:
            if frame.version != VERSION:
                raise RefusalError("version")
            if frame.word not in self._commands:
                raise RefusalError("command")
            return self._reply(frame.sequence, "ok", self._commands[frame.word](frame.fields))
        except RefusalError as refusal:
            return self._reply(frame.sequence, "error", {"code": refusal.args[0]})
        except (KeyError, ValueError):
            return self._reply(frame.sequence, "error", {"code": "syntax"})

    def heartbeat(self) -> bytes:
        return self._reply(0, "online", self._status({}))

    def _reply(self, sequence: int, word: str, answer: "Answer") -> bytes:
        fields: Answer = {"boot": self.boot, "ticket": self._ticket}
        fields.update(answer)
        return encode(REPLY, sequence, word, fields)

    def _identify(self, _: "Fields") -> "Answer":
        motors = self.mover.motors
        return {
            "id": self.panel_id,
            "firmware": FIRMWARE,
            "motors": motors.count,
            "movers": motors.max_moving,
            "speed": motors.max_speed,
        }

    def _status(self, _: "Fields") -> "Answer":
        mover = self.mover
        answer: Answer = {"up": self.uptime_s(), "job": self._job, "end": self._end}
        if mover.busy:
            answer["state"] = "homing" if mover.homing else "moving"
            answer["left"] = min(mover.left_ms(), MAX_STEPS)
        else:
            answer["state"] = "idle" if mover.homed() else "unhomed"
            answer["sum"] = digest(mover.table())
            answer["staged"] = int(UNKNOWN not in self._staged)
        return answer

    def _read(self, fields: "Fields") -> "Answer":
        start = _number(fields, "from", 0, len(self._staged) - 1)
        return {"from": start, "at": ",".join(fitting(self.mover.table(), start))}

    def _stage(self, fields: "Fields") -> "Answer":
        self._admit(fields, True)
        targets = [integer(text) for text in fields["to"].split(",")]
        start = _number(fields, "from", 0, len(self._staged) - len(targets))
        if min(targets) < self._travel[0] or max(targets) > self._travel[1]:
            raise RefusalError("range")
        self._staged[start : start + len(targets)] = [str(target) for target in targets]
        return {}

    def _commit(self, fields: "Fields") -> "Answer":
        if fields != self._started_by:
            self._admit(fields, True)
            speed, settle_ms = self._pace(fields)
            takeup = _number(fields, "takeup", 0, MAX_STEPS)
            if fields["sum"] != digest(self._staged) or UNKNOWN in self._staged:
                raise RefusalError("staged")
            targets = [int(text) for text in self._staged]
            self._start(fields)
            self.mover.move(targets, speed, takeup, settle_ms)
        return {}

    def _home(self, fields: "Fields") -> "Answer":
        if fields != self._started_by:
            self._admit(fields, False)
            speed, settle_ms = self._pace(fields)
            span = _number(fields, "span", 1, MAX_STEPS)
            self._start(fields)
            self.mover.home(speed, span, settle_ms)
        return {}

    def _stop(self, _: "Fields") -> "Answer":
        self._next_ticket(None)
        if self.mover.busy:
            self.mover.halt()
            self._end = "stopped"
            memory.save_clean(self._flash, self.mover)
        return {}

    def _admit(self, fields: "Fields", needs_home: bool) -> None:
        """Refuse a command that was written for another boot, or before the last job or stop."""
        if fields["boot"] != self.boot:
            raise RefusalError("boot")
        if integer(fields["ticket"]) != self._ticket:
            raise RefusalError("stale")
        if self.mover.busy:
            raise RefusalError("busy")
        if needs_home and not self.mover.homed():
            raise RefusalError("unhomed")

    def _pace(self, fields: "Fields") -> "tuple[int, int]":
        speed = _number(fields, "speed", 1, self.mover.motors.max_speed)
        return speed, _number(fields, "settle", 0, _MAX_SETTLE_MS)

    def _start(self, fields: "Fields") -> None:
        if self.uptime_s() > integer(fields["by"]):
            raise RefusalError("expired")
        try:
            memory.mark_dirty(self._flash)
        except OSError:
            # Moving now would leave old positions in flash under a clean mark.
            raise RefusalError("flash") from None
        self._job, self._end = self._ticket, "none"
        self._next_ticket(fields)

    def _next_ticket(self, started_by: "Fields | None") -> None:
        self._ticket = self._ticket % MAX_STEPS + 1
        self._started_by = started_by
        self._staged = [UNKNOWN] * len(self._staged)
