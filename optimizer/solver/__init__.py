"""The direct method, for any `Problem`."""

from optimizer.solver.solve import solve

__all__ = ["solve"]
