"""A site at work: its panels, meter and records under one lock."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from controller.station.station import Station

__all__ = ["Station"]


def __getattr__(name: str) -> object:
    # Loaded on demand, so that `qsirs stop` does not wait for the optimizer.
    if name == "Station":
        from controller.station.station import Station

        return Station
    raise AttributeError(name)
