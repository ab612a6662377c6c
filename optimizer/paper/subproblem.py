"""One convex step, (P2) for the whole surface or (P3) for one axis, on cvxpy and SCS.

The paper's sidelobe constraint can leave a step with no solution, since the other axis is held.
Here sidelobes stay under `peak`/δ with `peak` ≥ ρ, and `peak` above ρ has a price. Wherever the
price is enough to keep them equal, this is the paper's problem.
"""

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.binary_operators import multiply
from cvxpy.atoms.affine.reshape import reshape
from cvxpy.atoms.elementwise.log import log

from optimizer.errors import SolverError
from optimizer.model.arrays import Complexes, Floats
from optimizer.paper.lifting import Block, Samples

DB_PER_NEPER = 10 / np.log(10)
SCS_SETTINGS = {"eps": 1e-5, "scale": 1.0}
# A rough step serves as well as an exact one, since the next goes on from it. The second limit
# is for a step that had no solution to show by the first.
SCS_ITERATIONS = (250, 20_000)
SCS_SOLVED, SCS_INTERRUPTED = (1, 2), -5


class Subproblem:
    """Compiled once for a set of directions. Each solve starts from the one before."""

    def __init__(self, block: Block, main_steps_rad: Floats, side_steps_rad: Floats) -> None:
        self._block, self._steps_rad = block, (main_steps_rad, side_steps_rad)
        self._last: dict[str, object] = {}
        self._unit = 1.0
        lags, entries = block.lag_sums.shape
        self._lifted = lifted = cp.Variable(entries)
        sums, gain, peak = cp.Variable(lags), cp.Variable(), cp.Variable()
        self._pull = cp.Parameter(entries)
        self._reward, self._price = cp.Parameter(nonneg=True), cp.Parameter()
        self._needs = cp.Parameter(len(main_steps_rad))
        self._leaks = cp.Parameter(len(side_steps_rad) or 1)
        order = 2 * block.size
        matrix = reshape(block.embedding() @ lifted, (order, order), order="C") + np.eye(order)
        constraints = [
            matrix >> 0,
            sums == block.lag_sums @ lifted,
            1 + block.basis(main_steps_rad) @ sums >= gain * self._needs,
            peak >= gain,
        ]
        if len(side_steps_rad):
            pattern = 1 + block.basis(side_steps_rad) @ sums
            constraints.append(multiply(self._leaks, pattern) <= peak)
        objective = self._reward * log(gain) - self._price * peak + self._pull @ lifted
        self._problem = cp.Problem(cp.Maximize(objective), constraints)

    def fits(self, main: Samples, side: Samples) -> bool:
        return all(
            map(np.array_equal, self._steps_rad, (main.steps_rad, side.steps_rad), strict=True)
        )

    def weigh(self, main: Samples, side: Samples, unit: float) -> None:
        """Set the directions' factors. SCS needs gains near 1, so they are counted in `unit`."""
        self._unit = unit
        self._needs.value = unit / (self._block.size * main.factors)
        if len(side):
            self._leaks.value = self._block.size * side.factors / unit

    def solve(self, vector: Complexes, sigma: float, peak: float, price: float) -> Floats:
        """The best W, with the spectral norm linearized along `vector` and the price at `peak`."""
        # The diagonal is fixed, so the nuclear norm is constant and only σ·vᴴWv is left.
        self._pull.value = 2 * sigma * self._block.lift(vector)
        self._reward.value = DB_PER_NEPER * (1 + price)
        self._price.value = DB_PER_NEPER * price * self._unit / peak
        # Problem.solve() would hide why SCS stopped, and forget a step that ran out of iterations.
        data, chain, inverse = self._problem.get_problem_data(cp.SCS)
        for limit in SCS_ITERATIONS:
            settings = SCS_SETTINGS | {"max_iters": limit}
            found = chain.solver.solve_via_data(data, True, False, settings, self._last)
            if found["info"]["status_val"] == SCS_INTERRUPTED:
                raise KeyboardInterrupt
            if found["info"]["status_val"] in SCS_SOLVED and np.isfinite(found["x"]).all():
                self._last[cp.SCS] = found
                values = chain.invert(found, inverse).primal_vars
                return np.asarray(values[self._lifted.id], np.float64)
        raise SolverError(
            f"The solver SCS failed on the {self._block.axis} subproblem, with the status "
            f'"{found["info"]["status"]}". Try another sigma or gap, or use the method direct.'
        )
