"""Designs: a scenario of either kind with its phases, how they are made, and their folder."""

from controller.designs.design import AnyScenario, Design
from controller.designs.making import as_it_stands, assess_phases, make_design
from controller.designs.scenarios import find_scenario, load_scenario
from controller.designs.store import load_design, save_design

__all__ = [
    "AnyScenario",
    "Design",
    "as_it_stands",
    "assess_phases",
    "find_scenario",
    "load_design",
    "load_scenario",
    "make_design",
    "save_design",
]
