"""The folder that `qsirs init` makes: an example, or the site that a scenario describes."""

from controller.starter.example import write_starter
from controller.starter.from_scenario import write_from_scenario

__all__ = ["write_from_scenario", "write_starter"]
