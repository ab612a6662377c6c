"""What goes into the paper's methods, and what comes out."""

import math
from dataclasses import dataclass

from optimizer.errors import ProblemError
from optimizer.model.arrays import Floats

MAX_SIGMA = 1e4
MAX_ZETA = 1000
# A rank penalty below this has vanished.
RANK_ONE = 0.01
# A gain that moves less than this has converged.
SETTLED_DB = 0.1


@dataclass(frozen=True)
class Options:
    """The rank penalty's weight σ, the threshold ξ on the objective, and the most rounds ζ."""

    sigma: float = 20.0
    xi: float = 1e-3
    zeta: int = 10

    def __post_init__(self) -> None:
        if not 0 < self.sigma <= MAX_SIGMA:
            raise ProblemError(
                f"sigma is {self.sigma:g}. Give a weight above 0 and up to {MAX_SIGMA:g}; "
                "the paper uses 20."
            )
        if not 0 < self.xi < math.inf:
            raise ProblemError(f"xi is {self.xi:g}. Give a number above 0; the paper uses 0.001.")
        if not 1 <= self.zeta <= MAX_ZETA:
            raise ProblemError(
                f"zeta is {self.zeta}. Give 1 to {MAX_ZETA} rounds; the paper uses 10."
            )


@dataclass(frozen=True)
class Iteration:
    """The state after one convex subproblem. `axis` is "y", "z" or "joint".

    `gain_db` and `shortfall_db` are those of the lifted matrices. Phases reach them only once
    `rank_penalty`, the nuclear less the spectral norm, is zero.
    """

    round: int
    axis: str
    objective: float
    gain_db: float
    rank_penalty: float
    shortfall_db: float
    sigma: float


@dataclass(frozen=True)
class Result:
    """Phases indexed [column, row], how they were reached, and what the user should know."""

    phases_deg: Floats
    history: tuple[Iteration, ...] = ()
    notes: tuple[str, ...] = ()
