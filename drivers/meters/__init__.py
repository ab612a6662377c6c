"""Receivers: `Receiver`, and a module or a folder for each kind that implements it."""

from drivers.meters.receiver import Reading, Receiver
from drivers.meters.settings import MODEMS, MeterSettings, Surroundings

__all__ = ["MeterSettings", "Reading", "Receiver", "Surroundings", "make_receiver"]


def make_receiver(settings: MeterSettings, around: Surroundings) -> Receiver:
    """The driver that a [meter] table names. It connects when first used."""
    # Each is imported here, so that a site loads only the libraries of its own meters.
    if settings.driver == "visa":
        from drivers.meters.visa.meter import VisaMeter

        return VisaMeter(settings, around)
    if settings.driver in MODEMS:
        from drivers.meters.modem import Modem

        return Modem(settings, around)
    if settings.driver == "mqtt":
        from drivers.meters.pushed import PushedReceiver

        return PushedReceiver(settings, around)
    if settings.driver == "command":
        from drivers.meters.command import CommandReceiver

        return CommandReceiver(settings, around)
    from drivers.meters.own import OwnReceiver

    return OwnReceiver(settings, around)
