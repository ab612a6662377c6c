"""What the controller raises, and the exit status of each outcome."""

from pathlib import Path

EXIT_FAILED = 1
EXIT_BAD_INPUT = 2
EXIT_SHORT = 3


class InputError(Exception):
    """A file or an argument is wrong. Raised before anything moves or is overwritten."""

    def __init__(
        self, problem: str, remedy: str, file: Path | None = None, place: str | None = None
    ) -> None:
        super().__init__(problem, remedy, file, place)
        self.problem, self.remedy, self.file, self.place = problem, remedy, file, place

    def __str__(self) -> str:
        where = "".join(f"{part}: " for part in (self.file, self.place) if part)
        return f"{where}{self.problem}. {self.remedy}".rstrip()


class RunError(Exception):
    """The run failed for a reason other than its input."""

    def __init__(self, problem: str, remedy: str) -> None:
        super().__init__(problem, remedy)
        self.problem, self.remedy = problem, remedy

    def __str__(self) -> str:
        return f"{self.problem}. {self.remedy}"
