"""The Python API, which `import qsirs` gives too. Only the names listed here are public."""

from controller.api.calibrating import calibrations, characterize, check, commission, survey
from controller.api.connection import Connection, connect
from controller.api.designing import (
    Prediction,
    assemble,
    design,
    evaluate,
    export,
    load_design,
    predict,
)
from controller.api.operating import apply, history, home, jog, measure, status, stop
from controller.api.planning import plan
from controller.designs import Design
from controller.errors import InputError, RunError
from controller.site import Site, load_site
from controller.station.results import Applied, Homed, Measurement, PhasesSet
from drivers.errors import HardwareError

__all__ = [
    "Applied",
    "Connection",
    "Design",
    "HardwareError",
    "Homed",
    "InputError",
    "Measurement",
    "PhasesSet",
    "Prediction",
    "RunError",
    "Site",
    "apply",
    "assemble",
    "calibrations",
    "characterize",
    "check",
    "commission",
    "connect",
    "design",
    "evaluate",
    "export",
    "history",
    "home",
    "jog",
    "load_design",
    "load_site",
    "measure",
    "plan",
    "predict",
    "status",
    "stop",
    "survey",
]
