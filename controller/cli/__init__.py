"""The command line. Commands import their work when called, so that --help stays quick."""

import sys
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path


class _OwnPackages:
    """Finds our packages first. Labs have their own drivers.py, and often on PYTHONPATH."""

    @staticmethod
    def find_spec(name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if name in ("drivers", "optimizer", "simulators"):
            return PathFinder.find_spec(name, [str(Path(__file__).parents[2])])
        return None


sys.meta_path.insert(0, _OwnPackages())
