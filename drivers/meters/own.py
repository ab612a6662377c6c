"""A receiver behind a class of the user's own. Only its `read_dbm` is required."""

import cmath
import math
from typing import Any

from drivers.meters.receiver import DEVICE, Reading
from drivers.meters.replies import as_watts
from drivers.meters.sampled import SampledReceiver
from drivers.meters.settings import MeterSettings, Surroundings
from drivers.plugins import METERS, OPEN_TIMEOUT_S, Plugin, Recipe


class OwnReceiver(SampledReceiver):
    def __init__(self, settings: MeterSettings, around: Surroundings) -> None:
        super().__init__(settings, around)
        offered = {"frequency_hz": around.frequency_hz, "resource": settings.resource or None}
        recipe = Recipe(
            settings.driver, METERS, around.folder, ["read_dbm"], settings.options, offered
        )
        self._plugin = Plugin(DEVICE, recipe, max(settings.timeout_s, OPEN_TIMEOUT_S))
        self.identity = settings.driver

    def open(self) -> None:
        self._plugin.open()
        self.can_zero = self.zero_needs_rf_off = self._plugin.has("zero")

    def zero(self) -> None:
        self.open()
        timeout_s = self.settings.zero_timeout_s
        if self.can_zero and self._plugin.call("zero", timeout_s=timeout_s) is False:
            raise self._plugin.refusal("zero", "returned False", "Check the device.")

    def close(self) -> None:
        self._plugin.close()

    def samples(self, count: int) -> list[Reading]:
        self.open()
        return [self._sample() for _ in range(count)]

    def _sample(self) -> Reading:
        power_w, field = as_watts(self._number("read_dbm"), "dBm"), None
        if self._plugin.has("phase_deg"):
            field = cmath.rect(math.sqrt(power_w), math.radians(self._number("phase_deg")))
        return Reading(power_w, self.floor_dbm, field)

    def _number(self, method: str) -> float:
        told: Any = self._plugin.call(method, timeout_s=self.settings.timeout_s)
        try:
            value = math.nan if isinstance(told, bool | str | bytes) else float(told)
        except TypeError, ValueError, OverflowError:
            value = math.nan
        if not (math.isfinite(value) or (value < 0 and method == "read_dbm")):
            problem = f"returned {repr(told)[:60]}"
            raise self._plugin.refusal(method, problem, "Return a number, or raise.")
        return value
