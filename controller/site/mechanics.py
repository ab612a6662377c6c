"""The kinds of element. Whatever differs between them is answered here."""

import math
from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np

from controller.site.gearing import Geared
from controller.site.schema import ElementSettings, MotorSettings, PanelSettings
from controller.site.tables import Trim
from drivers.elements import Curve, Element, RotatingElement, TableElement
from drivers.layout import Index
from drivers.panels import Motion
from optimizer.model.groups import Groups
from optimizer.model.levels import Levels

# Rounding to more levels than this costs under 0.5° rms, so they count as continuous.
MAX_LEVELS = 256


class Mechanics(Protocol):
    """How a site's elements turn motor steps into phases."""

    rotates: ClassVar[bool]
    """Such an element has a handedness and no end stop, and its levels count from its home."""

    @property
    def levels(self) -> Levels | None:
        """The phases that it reaches. None means any phase."""

    @property
    def shift_step_deg(self) -> float | None:
        """Adding a multiple of this to every phase leaves the beam as it is. None if none does."""

    def element(self, panel: PanelSettings) -> Element:
        """Its positions are indexed by motor, and its phases and weights by element."""

    def groups(self, panel: PanelSettings) -> Groups:
        """In panel order. Each group's phase is that of its first element."""

    def motion(self, motors: MotorSettings) -> Motion: ...


@dataclass(frozen=True, eq=False)
class Rotating(Mechanics):
    """A circularly polarized element, whose phase is twice its rotation."""

    rotates = True
    settings: ElementSettings
    trim: Trim

    @property
    def sign(self) -> int:
        return 1 if self.settings.handedness == "right" else -1

    @property
    def levels(self) -> Levels | None:
        steps = self.settings.steps_per_turn
        if steps / 2 > MAX_LEVELS:
            return None
        # Half a turn covers every phase. With an odd count, the other half lies between its steps.
        count = steps if steps % 2 == 1 else math.ceil(steps / 2)
        return Levels(np.arange(count) * 720 / steps)

    @property
    def shift_step_deg(self) -> float | None:
        step_deg = 720 / self.settings.steps_per_turn
        # With a coarse and fractional gear, a shift would round each element anew.
        return step_deg if step_deg <= 1 or self.settings.steps_per_turn.is_integer() else None

    def element(self, panel: PanelSettings) -> Element:
        layout = panel.placement
        each = self._at(panel, layout.elements)
        if not layout.geared:
            return each
        return Geared(each, self._at(panel, layout.first_elements), self.groups(panel))

    def groups(self, panel: PanelSettings) -> Groups:
        layout = panel.placement
        elements, owners = layout.elements, layout.motor_of
        firsts, direction = layout.firsts[owners], self.trim.direction[elements]
        home_deg = self._at(panel, elements).phases_deg(np.zeros(owners.size, np.int64))
        sense = direction * direction[firsts]
        return Groups(owners, sense < 0, (home_deg - sense * home_deg[firsts]) % 360)

    def _at(self, panel: PanelSettings, elements: Index) -> RotatingElement:
        return RotatingElement(
            self.settings.steps_per_turn,
            self.sign,
            panel.direction * self.trim.direction[elements],
            panel.orientation_deg + self.trim.zero_deg[elements],
            panel.travel_steps,
        )

    def motion(self, motors: MotorSettings) -> Motion:
        return Motion(*motors.pace, steps_per_turn=self.settings.steps_per_turn)


@dataclass(frozen=True, eq=False)
class Tabled(Mechanics):
    """An element that travels along a measured curve. Set by hand, it reaches only its rows."""

    rotates = False
    settings: ElementSettings
    curve: Curve

    @property
    def along_curve(self) -> TableElement:
        return TableElement(self.curve, self.settings.steps_per_unit or 1.0)

    @property
    def levels(self) -> Levels:
        weights, element = self.curve.weights(self.curve.settings), self.along_curve
        if self.settings.steps_per_unit is not None:
            steps = np.rint(np.linspace(0, element.travel_steps, MAX_LEVELS)).astype(np.int64)
            weights = element.weights(np.unique(steps))
        return Levels(np.degrees(np.angle(weights)), np.abs(weights))

    @property
    def shift_step_deg(self) -> None:
        return None

    def element(self, panel: PanelSettings) -> Element:
        each = self.along_curve
        return Geared(each, each, self.groups(panel)) if panel.placement.geared else each

    def groups(self, panel: PanelSettings) -> Groups:
        owners = panel.placement.motor_of
        return Groups(owners, np.zeros(owners.size, bool), np.zeros(owners.size))

    def motion(self, motors: MotorSettings) -> Motion:
        return Motion(*motors.pace, travel_steps=(0, self.along_curve.travel_steps))
