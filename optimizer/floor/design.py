"""Design, refine and assess phases for a floor plan."""

from dataclasses import replace

import numpy as np

from optimizer.floor.problem import FloorProblem
from optimizer.floor.scenario import FloorScenario
from optimizer.levels import Freedom, Levels
from optimizer.propagation import Complexes, Floats
from optimizer.results import Progress, Solution
