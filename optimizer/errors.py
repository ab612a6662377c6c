"""What the optimizer raises."""


class ProblemError(ValueError):
    """The problem cannot be posed as given. The message ends with what to change."""


class SolverError(RuntimeError):
    """A solver failed on a well-posed problem."""
