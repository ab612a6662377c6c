"""Design beams for a reflecting surface, drive it, and measure what it does.

    with qsirs.connect("site.toml") as surface:
        surface.home()
        surface.set_phases(phases_deg)
        print(surface.read().power_dbm)

The build installs this folder as the package `qsirs`.
"""

import importlib
import sys
import warnings
from importlib.machinery import PathFinder
from pathlib import Path
from typing import TYPE_CHECKING


def _load_own_packages() -> None:
    """Our packages have common names, and a script's own folder is searched before them."""
    source = Path("controller", "qsirs", "__init__.py")
    home = next((entry for entry in sys.path if Path(entry, source).is_file()), None)
    if home is None:
        return  # Not on the path as plain files, so only the usual import can find them.
    for name in ("optimizer", "drivers", "simulators", "controller"):
        ours = Path(home, name, "__init__.py").resolve()
        found = getattr(sys.modules.get(name), "__spec__", None) or PathFinder.find_spec(name)
        if found and not (found.origin and Path(found.origin).resolve() == ours):
            clash = f"{found.origin or name} has the name of the qsirs package {name!r}. Rename it"
            if name in sys.modules:
                raise ImportError(f"{clash}, and start Python again.")
            warnings.warn(f"{clash}: `import {name}` now gives that of qsirs.", stacklevel=3)
        sys.path.insert(0, home)
        try:
            importlib.import_module(name)
        finally:
            sys.path.remove(home)


_load_own_packages()

from controller import api as _api
from controller.api import *

if TYPE_CHECKING:
    from controller.simulated import simulate as simulate
    from controller.simulated import write_site as write_site
else:
    __all__ = [*_api.__all__, "simulate", "write_site"]

    def __getattr__(name: str) -> object:
        # A script on real hardware has no need to load the simulators.
        if name in ("simulate", "write_site"):
            return getattr(importlib.import_module("controller.simulated"), name)
        raise AttributeError(f"module 'qsirs' has no attribute {name!r}")

    def __dir__() -> list[str]:
        return __all__
