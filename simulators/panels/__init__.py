"""Simulated panels, which speak the real protocol on real ports.

panel = SimulatedPanel("A1", 144, Mechanics(steps_per_turn=2048), Clock(speed=100))
async with serve(Cable(panel), "socket://127.0.0.1:0") as link:
    ...
"""

from simulators.panels.cable import Cable, LineFaults
from simulators.panels.motors import Mechanics
from simulators.panels.panel import SimulatedPanel
from simulators.panels.servers import serve

__all__ = ["Cable", "LineFaults", "Mechanics", "SimulatedPanel", "serve"]
