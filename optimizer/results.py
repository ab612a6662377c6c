"""What the optimizer hands back."""

from collections.abc import Callable
from dataclasses import dataclass

from optimizer.model.arrays import Complexes, Floats, decibels

Progress = Callable[[float, str], None]
"""Called with the fraction done and a short note."""


@dataclass(frozen=True)
class Score:
    """The figures of a dense check."""

    gain_db: float
    """The least of gain over mask in the target."""
    gap_db: float | None
    """That, over the highest sidelobe. None when the sidelobe zone is empty."""
    required_gap_db: float | None = None
    ceiling_db: float | None = None
    """Parseval's bound on gain_db, where it holds."""
    between_db: float | None = None
    """For a sampled problem: the least of gain over mask in the whole area."""
    band_edges_db: tuple[float, float] | None = None
    """With a band, whose mean gain_db is: the same figure at its lower and at its upper edge."""
    p5_dbm: float | None = None
    """On a floor plan: the power that 95% of the floors get."""
    target_db: float | None = None
    """The gain_db at which every floor has its target."""
    misdrawn_db: float | None = None
    """The gain_db over rooms that differ from the drawing by its stated error."""

    @property
    def shortfall_db(self) -> float:
        """How much of the required gap is missing."""
        if self.gap_db is None or self.required_gap_db is None:
            return 0.0
        return max(self.required_gap_db - self.gap_db, 0.0)

    @property
    def gap_met(self) -> bool:
        return self.shortfall_db == 0

    @property
    def target_margin_db(self) -> float | None:
        """How far the floor that is worst off lies over its target."""
        return None if self.target_db is None else self.gain_db - self.target_db

    @property
    def target_met(self) -> bool:
        return (self.target_margin_db or 0) >= 0

    @property
    def met(self) -> bool:
        """Whether everything that the scenario requires is."""
        return self.gap_met and self.target_met


@dataclass(frozen=True)
class Spread:
    """What is left of the gain and the gap under the errors allowed for. None does not apply."""

    phase_rms_deg: float | None = None
    gain_db: float | None = None
    gap_db: float | None = None
    """What 95% of builds reach under random phase errors, if they point true."""
    pointing_deg: float | None = None
    pointing_gain_db: float | None = None
    pointing_gap_db: float | None = None
    """The worst of a perfect build under any pointing error up to that angle."""
    combined_gain_db: float | None = None
    combined_gap_db: float | None = None
    """What 95% of builds reach under the worst pointing error."""


@dataclass(frozen=True, eq=False)
class Solution:
    phases_deg: Floats
    """In [0°, 360°), indexed [column, row]."""
    weights: Complexes
    """What the elements radiate, with the loss of each level and any known errors."""
    score: Score
    spread: Spread | None = None
    warnings: tuple[str, ...] = ()
    advice: tuple[str, ...] = ()
    """What would help, when the gap is missed."""


def gain_and_gap_db(main: Floats, side: Floats) -> tuple[float, float | None]:
    """From gain over mask in the target, and gain among the sidelobes, both linear."""
    gain_db = float(decibels(main.min()))
    return gain_db, gain_db - float(decibels(side.max())) if side.size else None
