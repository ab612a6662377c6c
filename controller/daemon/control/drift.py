"""Notices that the probe reads other than it usually does, whether less or more.

Few of the panels light any one spot of a shaped beam, so drift that spoils the beam may move the
reading by only a dB, and upward as often as not. The usual reading, less its prediction, is the sum
of the link's part and the beam's own. The link's part wanders with the weather and is followed.
The beam's own is held, so drift that is slow enough to be followed still shows at a switch.
"""

import math
import statistics
from collections import deque
from dataclasses import dataclass

from controller.daemon.control.context import Context
from controller.daemon.control.memory import Placed, Usual
from controller.station.results import Measurement

# The link is followed with this lag, and may wander this fast while nobody reads it.
FOLLOW_S, WANDER_DB_PER_H = 1200.0, 0.25
# The median step from one reading to the next is 0.95 standard deviations of the noise.
NOISE_STEPS, FEWEST_STEPS, KEPT_STEPS = 5.0, 3, 48
KEPT_BEAMS = 64


@dataclass(frozen=True)
class Change:
    """How far a reading lies above what was expected, and how far it may lie to either side."""

    by_db: float
    allowed_db: float

    @property
    def marked(self) -> bool:
        return abs(self.by_db) > self.allowed_db


class DriftWatch:
    def __init__(self, context: Context) -> None:
        self._context = context
        self._steps_db: deque[float] = deque(maxlen=KEPT_STEPS)
        self._before: tuple[float, float] | None = None
        self._unconfirmed: tuple[float, float, Usual] | None = None
        """A move's time, its only offset so far, and what was usual before that was learned."""

    def compare(self, placed: Placed, reading: Measurement) -> Change | None:
        """None where nothing can be told. A reading that is as usual is learned from."""
        memory, settings = self._context.memory, self._context.config.settings
        usual = self._usual(placed)
        known = not (reading.below_floor or reading.panel_problems)
        if not known or reading.predicted_db is None or reading.loss_db is None:
            return None
        excess = None
        if _modelled(placed):
            most_db = settings.good_within_db if memory.drifted else settings.shortfall_db
            excess = Change(max(-reading.loss_db, 0.0), most_db)
        if reading.outside_beam or (excess and excess.marked):
            return excess
        offset_db = reading.measured_db - reading.predicted_db
        # On the beam's skirt the same stray field is worth more dB.
        under_db = max((reading.beam_db or 0) - reading.predicted_db, 0.0)
        allowed_db = max(settings.change_db * 10 ** (under_db / 20), self._noise_db())
        if self._before and self._before[0] == placed.time:
            self._steps_db.append(abs(offset_db - self._before[1]))
        self._before = placed.time, offset_db
        usual = memory.usual = self._undisturbed(usual, placed, offset_db)
        before = usual.model_copy(deep=True)
        change = self._against(usual, placed, offset_db, allowed_db)
        self._unconfirmed = (placed.time, offset_db, before) if usual.move != before.move else None
        return change or excess

    def _undisturbed(self, usual: Usual, placed: Placed, offset_db: float) -> Usual:
        """Unlearn a move's first reading if a passer-by weakened it, as the second one shows."""
        if self._unconfirmed is None:
            return usual
        move, first_db, before = self._unconfirmed
        expected_db = before.link_db + before.own_db.get(_key(placed), 0.0)
        recovered = offset_db - first_db > self._context.config.settings.change_db
        nearer = abs(offset_db - expected_db) < abs(first_db - expected_db)
        same = move == placed.time == usual.move and before.basis == usual.basis
        return before if same and recovered and nearer else usual

    def _against(
        self, usual: Usual, placed: Placed, offset_db: float, allowed_db: float
    ) -> Change | None:
        context, memory, now = self._context, self._context.memory, self._context.clock.now()
        key, unread_s = _key(placed), abs(now - usual.time)
        wander_db, usual.time = WANDER_DB_PER_H * unread_s / 3600, now
        by_db = offset_db - usual.link_db - usual.own_db.get(key, 0.0)
        if memory.drifted or memory.repairing:
            # Hysteresis: once drift is seen nothing is learned, and the reading must come back.
            return Change(by_db, allowed_db / 2) if key in usual.own_db else None
        moved = usual.move != placed.time
        if key not in usual.own_db or (moved and not _modelled(placed)):
            # After a long gap the link is too uncertain to relate this beam to the others.
            others = usual.own_db if wander_db < context.config.settings.change_db else {}
            kept = dict([*others.items()][1 - KEPT_BEAMS :])
            usual.own_db, usual.move = kept | {key: offset_db - usual.link_db}, placed.time
            return None
        # Each move has errors of its own.
        change = Change(by_db, allowed_db * (2 if moved else 1) + wander_db)
        if not change.marked:
            usual.link_db += by_db * (1 if moved else -math.expm1(-unread_s / FOLLOW_S))
            usual.move = placed.time
        return change

    def _usual(self, placed: Placed) -> Usual:
        """It holds for one calibration, one link budget and one meter."""
        context, memory = self._context, self._context.memory
        basis = f"{context.config.sensing} {placed.calibration}"
        if memory.usual.basis != basis:
            memory.usual, memory.drifted = Usual(basis=basis), None
            context.clear("drift")
        return memory.usual

    def _noise_db(self) -> float:
        """A change that noise does not make. The median ignores the one step of a real change."""
        enough = len(self._steps_db) >= FEWEST_STEPS
        return NOISE_STEPS * statistics.median(self._steps_db) if enough else 0.0


def _key(placed: Placed) -> str:
    return " ".join([placed.beam.key, *placed.without])


def _modelled(placed: Placed) -> bool:
    """Whether the prediction knows the link and every field at the probe.

    If not, a stray field adds differently after each move, which turns the whole beam's phase.
    """
    return placed.calibration is not None and not placed.without
