"""Finding out, with a power meter alone, how a mounted surface differs from its site file."""

from controller.commissioning.procedures.positions import second_position
from controller.commissioning.procedures.run import commission, refresh
from controller.commissioning.report.findings import Finding
from controller.commissioning.report.result import Result
from controller.station.operator import Operator
from controller.station.sessions import RefusedError

__all__ = [
    "Finding",
    "Operator",
    "RefusedError",
    "Result",
    "commission",
    "refresh",
    "second_position",
]
