"""A simulated rig for a site file. The only part of the controller that imports the simulators."""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from controller.simulated.serving import SimulatedSite, simulate
    from controller.simulated.sites import write_site

__all__ = ["SimulatedSite", "simulate", "write_site"]


def __getattr__(name: str) -> object:
    # pytest imports this package for its fixture in every project, so numpy must wait.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = "sites" if name == "write_site" else "serving"
    return getattr(importlib.import_module(f"{__name__}.{module}"), name)
