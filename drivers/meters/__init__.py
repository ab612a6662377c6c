"""Power meters and spectrum analysers, through VISA."""

from drivers.meters.meter import Meter, Reading

__all__ = ["Meter", "Reading"]
