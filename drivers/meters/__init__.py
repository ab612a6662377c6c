"""Receivers: `Receiver`, and a folder for each kind that implements it."""

from drivers.meters.receiver import Reading, Receiver
from drivers.meters.visa.meter import VisaMeter
from drivers.meters.visa.settings import MeterSettings

__all__ = ["MeterSettings", "Reading", "Receiver", "make_receiver"]


def make_receiver(settings: MeterSettings, frequency_hz: float) -> Receiver:
    """The driver that a [meter] table names. It connects when first used."""
    return VisaMeter(settings, frequency_hz)
