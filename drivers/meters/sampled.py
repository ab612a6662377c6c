"""What the receivers share that give one level at a time, and have no limits of their own."""

import statistics
import threading
from abc import ABC, abstractmethod

from drivers.errors import HardwareError
from drivers.meters.receiver import DEVICE, Reading, Receiver, watts
from drivers.meters.replies import ReplyError, as_watts, read_number
from drivers.meters.settings import MeterSettings, Surroundings

NO_FLOOR_DBM, NO_LIMIT_DBM = -200.0, 100.0


class SampledReceiver(Receiver, ABC):
    identity = caution = ""
    can_zero = zero_needs_rf_off = False
    usual_averages, usual_floor_dbm = 1, NO_FLOOR_DBM

    def __init__(self, settings: MeterSettings, around: Surroundings) -> None:
        self.settings, self.around = settings, around
        self._lock = threading.RLock()

    @abstractmethod
    def samples(self, count: int) -> list[Reading]:
        """Each begins after this call does."""

    def zero(self) -> None:
        """It has none."""

    def read(self) -> Reading:
        settings = self.settings
        count = (
            settings.averages if "averages" in settings.model_fields_set else self.usual_averages
        )
        with self._lock:
            samples = self.samples(count)
        power_w = statistics.fmean(each.power_w for each in samples)
        most_dbm = NO_LIMIT_DBM if settings.max_dbm is None else settings.max_dbm
        if power_w > watts(most_dbm):
            remedy = "Check `field` and `unit`, or add an attenuator."
            raise HardwareError(DEVICE, f"it reads more than {most_dbm:g} dBm", remedy)
        fields = [each.field for each in samples if each.field is not None]
        return Reading(power_w, self.floor_dbm, sum(fields) / len(fields) if fields else None)

    @property
    def floor_dbm(self) -> float:
        given_dbm = self.settings.noise_floor_dbm
        return self.usual_floor_dbm if given_dbm is None else given_dbm

    def parsed(self, text: str) -> Reading:
        settings = self.settings
        try:
            value = read_number(text, settings.unit, settings.field)
        except ReplyError as error:
            remedy = error.remedy or "It has to give the power as a number."
            raise HardwareError(DEVICE, f"{self.identity} answered {error}", remedy) from None
        return Reading(as_watts(value, settings.unit), self.floor_dbm)
