"""All panels of a site at once, with every failure reported together."""

import asyncio
import re
from collections.abc import Awaitable, Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import Literal, Self

import numpy as np

from controller.site import Site
from drivers.elements import Steps
from drivers.errors import HardwareError
from drivers.panels import Connector, Identity, PanelDriver

MEND_OR_HOME = "Check its id and its cable, or run `qsirs home` to go on without it."
UNCONFIRMED = "The stop is not confirmed there: cut the power if a motor still runs."
# A URL, a path, a topic or a COM port.
_ADDRESS = re.compile(r"\S*[/\\]\S*|\bCOM\d+")


class AllStuckError(HardwareError):
    """The panel answers, but has lost its motors' supply or its sensors."""

    @classmethod
    def of(cls, name: str) -> Self:
        remedy = "Check the motors' supply and the sensors' cable, then run `qsirs home`."
        return cls(f"panel {name}", "none of its motors found home", remedy)


class PanelsError(HardwareError):
    """One or more panels failed. `outcome` tells what became of the rest."""

    def __init__(self, failures: Mapping[str, HardwareError], outcome: str) -> None:
        first = next(iter(failures.values()))
        super().__init__(first.device, first.cause, first.remedy)
        self.failures, self.outcome = dict(failures), outcome

    def __str__(self) -> str:
        details = {name: error.detail for name, error in self.failures.items()}
        return "\n".join([*describe_failures(details), self.outcome]).rstrip()


def describe_failures(details: Mapping[str, str]) -> list[str]:
    """One line for all panels whose failures differ at most in the address."""
    alike: dict[str, list[str]] = {}
    for name, detail in details.items():
        alike.setdefault(_ADDRESS.sub("", detail), []).append(name)
    lines = []
    for first, *others in alike.values():
        if all(details[name] == details[first] for name in others):
            subject = f"panel{'s' * bool(others)} {', '.join([first, *others])}"
        else:
            subject = f"panel {first}, and likewise {', '.join(others)}"
        lines.append(f"{subject}: {details[first]}")
    return lines


@dataclass(frozen=True)
class PanelState:
    """What a panel says now. It gives positions only when it is homed and at rest."""

    state: Literal["idle", "moving", "homing", "unhomed", "failed"]
    identity: Identity | None = None
    positions: Steps | None = field(default=None, repr=False)
    stuck: Mapping[int, str] = field(default_factory=dict)
    error: HardwareError | None = None
    unsettled: bool = False
    """It needs its targets even if it stands at them: a stop may have come before the backlash
    was taken up, or the commit of a killed move may still arrive. Or it cannot tell."""
    verified: bool = True
    known: bool = True
    trouble: str = ""
    """These three as in a driver's `Status`."""

    @property
    def busy(self) -> bool:
        return self.state in ("moving", "homing")

    @property
    def all_stuck(self) -> bool:
        return self.identity is not None and len(self.stuck) == self.identity.motors


class Fleet:
    """Opens a link when it is first used, and again after a loss."""

    def __init__(self, site: Site) -> None:
        self._connector = Connector(site.mqtt and site.mqtt.located(site.absolute_path.parent))
        self._motors = {panel.id: panel.placement.motors for panel in site.panels}
        driven = site.panels if site.motors else ()
        self.panels = {p.id: self._connector.any_panel(site.panel_spec(p)) for p in driven}

    async def close(self) -> None:
        await self._connector.close()

    async def each[T](
        self, names: Collection[str], action: Callable[[PanelDriver], Awaitable[T]]
    ) -> tuple[dict[str, T], dict[str, HardwareError]]:
        """Results and failures by panel. One panel's failure does not cut another short."""
        results: dict[str, T] = {}
        failures: dict[str, HardwareError] = {}

        async def attempt(name: str) -> None:
            try:
                results[name] = await action(self.panels[name])
            except HardwareError as error:
                failures[name] = error

        async with asyncio.TaskGroup() as group:
            for name in names:
                group.create_task(attempt(name))
        return (
            {name: results[name] for name in names if name in results},
            {name: failures[name] for name in names if name in failures},
        )

    async def survey(self, names: Collection[str] | None = None) -> dict[str, PanelState]:
        names = self.panels if names is None else names
        states, failures = await self.each(names, self._state)
        return {
            name: states.get(name) or PanelState("failed", error=failures[name]) for name in names
        }

    async def halt(self, names: Collection[str] | None = None) -> dict[str, HardwareError]:
        """Returns the panels that did not confirm."""
        return (
            await self.each(self.panels if names is None else names, lambda panel: panel.stop())
        )[1]

    async def _state(self, panel: PanelDriver) -> PanelState:
        status = await panel.status()
        identity = status.identity
        if identity.motors != self._motors[panel.id]:
            raise HardwareError(
                f"panel {panel.id}",
                f"it has {identity.motors} motors, and the site file {self._motors[panel.id]}",
                "Correct the panel's columns and rows.",
            )
        # Motors without power all fail their homing, which is nothing to design around.
        homeless = status.state == "idle" and len(status.faults) == identity.motors
        state = "unhomed" if homeless else status.state
        positions = np.array(status.positions, np.int64) if state == "idle" else None
        unsettled = status.stopped or status.staged or not status.verified
        return PanelState(
            state,
            identity,
            positions,
            status.faults,
            None,
            unsettled,
            status.verified,
            status.known,
            status.trouble,
        )
