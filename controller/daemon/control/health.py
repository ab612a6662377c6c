"""Which panels can be used, from their replies and from how their moves went."""

from collections import Counter
from collections.abc import Iterable, Mapping

from controller.daemon.config.timetable import DAY_S
from controller.daemon.control.context import Context
from controller.station.motors.fleet import PanelState
from drivers.errors import HardwareError

# A panel must keep to a change for this many polls before it counts as gone, or as back.
STEADY_POLLS = 2
# After this many failed moves in a row, a panel that answers is left out all the same.
STRIKES = 3


class PanelHealth:
    def __init__(self, context: Context) -> None:
        self._context = context
        self.states: Mapping[str, PanelState] = {}
        self.off_target: tuple[str, ...] = ()
        self._gone: dict[str, str] = {}
        self._changed_for: Counter[str] = Counter()
        self._strikes: Counter[str] = Counter()
        self._why: dict[str, str] = {}
        self._struck_at = 0.0
        self._told: set[str] | None = None

    @property
    def left_out(self) -> list[str]:
        """The panels that a move made now would do without."""
        return [name for name, state in self.states.items() if state.error or self._benched(name)]

    @property
    def steady(self) -> list[str]:
        """Usable, and not just for a moment."""
        return [name for name in self.states if name not in (*self._gone, *self.left_out)]

    async def poll(self) -> None:
        status = await self._context.station.status()
        first = not self.states
        self.states, self.off_target = status.panels, status.off_target
        self._gone = {name: why for name, why in self._gone.items() if name in self.states}
        for name, state in self.states.items():
            changed = bool(state.error) != (name in self._gone)
            self._changed_for[name] = self._changed_for[name] + 1 if changed else 0
            if changed and (first or self._changed_for[name] >= STEADY_POLLS):
                self._changed_for[name] = 0
                if state.error:
                    self._gone[name] = _explain(state.error)
                else:
                    del self._gone[name]
        if self._strikes and abs(self._context.clock.now() - self._struck_at) > DAY_S:
            self.give_another_try()
        self._report()

    def strike(self, failures: Mapping[str, HardwareError]) -> None:
        self._strikes.update(failures.keys())
        self._why |= {name: _explain(error) for name, error in failures.items()}
        self._struck_at = self._context.clock.now()

    def give_another_try(self) -> None:
        self._strikes = Counter({name: min(n, STRIKES - 1) for name, n in self._strikes.items()})

    def trust(self, names: Iterable[str]) -> None:
        for name in names:
            del self._strikes[name]
            self._why.pop(name, None)

    def describe(self, name: str) -> tuple[str, str]:
        """A word for the panel's health, and the reason."""
        state = self.states.get(name)
        if state is None:
            return "unknown", "not asked yet"
        if state.error:
            return "offline", _explain(state.error)
        if self._benched(name):
            return "failing", self._why[name]
        if state.state == "unhomed":
            return "unhomed", "it does not know where its motors stand"
        if state.stuck:
            return "degraded", f"{len(state.stuck)} of its motors failed"
        return "ok", "its positions are unverified" * (not state.verified)

    def _benched(self, name: str) -> bool:
        return self._strikes[name] >= STRIKES

    def _report(self) -> None:
        """One alert covers all panels, since a dead broker or supply takes many at once."""
        # A benched panel's alert stands through its next try, until a move has succeeded.
        told = self._told or set()
        failing = {k: why for k, why in self._why.items() if self._benched(k) or k in told}
        problems = {k: why for k, why in (failing | self._gone).items() if k in self.states}
        if problems:
            worse = self._told is not None and not told.issuperset(problems)
            names = ", ".join(name for name in self.states if name in problems)
            message = f"Out of service: {names}. {next(iter(problems.values()))}"
            self._context.alert("panels", message, again=worse)
        else:
            self._context.clear("panels")
        self._told = set(problems)


def _explain(error: HardwareError) -> str:
    return f"{error.cause[:1].upper()}{error.cause[1:]}. {error.remedy}"
