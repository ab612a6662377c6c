"""Power meters and spectrum analysers, through VISA."""

from drivers.meters.receiver import Reading
from drivers.meters.visa.meter import VisaMeter

__all__ = ["Reading", "VisaMeter"]
