"""One panel at close range: its element, each element's zero and faults, and its pattern."""

from controller.bench.run import characterize
from controller.bench.setup import Bench
from controller.bench.store import adopt

__all__ = ["Bench", "adopt", "characterize"]
