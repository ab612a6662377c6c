"""What the optimizer raises."""


class ProblemError(ValueError):
    """The problem cannot be posed as given. The message ends with what to change."""


class SolverError(RuntimeError):
    """A solver failed on a well-posed problem."""


class SettingError(ValueError):
    """Raised by a validator that knows which key, below its own model, is at fault."""

    def __init__(self, message: str, key: tuple[str | int, ...]) -> None:
        super().__init__(message)
        self.key = key
