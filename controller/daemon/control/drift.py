"""Notices that a probe reads other than it usually does, whether less or more.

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
from controller.daemon.control.memory import Level, Placed
from controller.daemon.control.noise import FEWEST_STEPS, Noise
from controller.station.results import Measurement

# The link is followed with this lag, and may wander this fast while nobody reads it.
FOLLOW_S, WANDER_DB_PER_H = 1200.0, 0.25
KEPT_BEAMS = 64
# Nobody stands in a probe's path for this long.
LASTING_S = 1800.0
# Each move has errors of its own, and the worst of several probes shows more of them than one.
MOVED_ALONE, MOVED_BACKED = 2, 3
# A change may be small, so it takes enough readings in a row to tell the meter's noise.
CONFIRMING = FEWEST_STEPS + 2


@dataclass(frozen=True)
class Change:
    """How far a reading lies above what was expected, and how far it may lie to either side."""

    by_db: float
    allowed_db: float

    @property
    def marked(self) -> bool:
        return abs(self.by_db) > self.allowed_db


class DriftWatch:
    """Of one probe. Among several it is `backed`: the others guard against its false alarms."""

    def __init__(self, context: Context, name: str, *, backed: bool) -> None:
        self._context, self._name, self._backed = context, name, backed
        self._noise = Noise()
        self._latest: deque[Change] = deque(maxlen=CONFIRMING)
        self._unconfirmed: tuple[float, float, Level] | None = None
        """A move's time, its first offset, and what was usual before that was learned."""
        self._doubted_until = 0.0
        self.warming_up = False
        """Whether more readings would teach it the meter's noise."""

    @property
    def level(self) -> Level:
        return self._context.memory.usual.probes.setdefault(self._name, Level())

    @property
    def departure(self) -> Change | None:
        """From the usual level, as the mean of enough readings in a row."""
        if len(self._latest) < CONFIRMING:
            return None
        mean_db = statistics.fmean(change.by_db for change in self._latest)
        return Change(mean_db, self._latest[-1].allowed_db)

    def usual_db(self, placed: Placed) -> float:
        """For a beam that is new to it, that of the one last learned."""
        own_db = self.level.own_db
        return self.level.link_db + own_db.get(_key(placed), next(reversed(own_db.values()), 0.0))

    def compare(
        self, placed: Placed, reading: Measurement, loss_db: float | None, *, learn: bool
    ) -> Change | None:
        """None where nothing can be told. With `learn`, a reading that is as usual is learned."""
        memory, settings = self._context.memory, self._context.config.settings
        excess = change = None
        self.warming_up = False
        if not (reading.below_floor or reading.panel_problems or loss_db is None):
            if _modelled(placed):
                most_db = settings.good_within_db if memory.drifted else settings.shortfall_db
                excess = Change(max(-loss_db, 0.0), most_db)
            too_strong = excess is not None and excess.marked
            # Several probes tell a stronger link by how far each has left its usual level.
            if not reading.outside_beam and (self._backed or not too_strong):
                change = self._from_usual(placed, reading, learn and not too_strong)
        if change:
            self._latest.append(change)
        else:
            self._latest.clear()
        return next((each for each in (change, excess) if each and each.marked), change or excess)

    def forget(self) -> None:
        self._latest.clear()
        self.warming_up = False

    def _from_usual(self, placed: Placed, reading: Measurement, learn: bool) -> Change | None:
        assert reading.predicted_db is not None
        offset_db = reading.measured_db - reading.predicted_db
        # On the beam's skirt the same stray field is worth more dB.
        under_db = max((reading.beam_db or 0) - reading.predicted_db, 0.0)
        least_db = self._context.config.settings.change_db * 10 ** (under_db / 20)
        noise_db = self._noise.reach_db(backed=self._backed)
        self._noise.add(placed.time, offset_db, reading.power_dbm)
        self.warming_up = self._backed and not self._noise.known
        level = self._undisturbed(self.level, placed, offset_db, noise_db * self._backed)
        self._context.memory.usual.probes[self._name], before = level, level.model_copy(deep=True)
        change = self._against(level, placed, offset_db, least_db, noise_db, learn)
        now = self._context.clock.now()
        if level.move != before.move:
            self._unconfirmed = placed.time, offset_db, before
            # Among several probes, a new level that someone lowered would be one that stays off.
            self._doubted_until = now + LASTING_S * (self._backed and change is None)
        elif now >= self._doubted_until:
            self._unconfirmed = None
        return change

    def _undisturbed(
        self, level: Level, placed: Placed, offset_db: float, noise_db: float
    ) -> Level:
        """Unlearn a move's first reading if a passer-by weakened it, as a later one shows."""
        if self._unconfirmed is None:
            return level
        move, first_db, before = self._unconfirmed
        expected_db = before.link_db + before.own_db.get(_key(placed), 0.0)
        recovered = offset_db - first_db > max(self._context.config.settings.change_db, noise_db)
        nearer = abs(offset_db - expected_db) < abs(first_db - expected_db)
        return before if move == placed.time == level.move and recovered and nearer else level

    def _against(
        self,
        level: Level,
        placed: Placed,
        offset_db: float,
        least_db: float,
        noise_db: float,
        learn: bool,
    ) -> Change | None:
        context, memory, now = self._context, self._context.memory, self._context.clock.now()
        key, unread_s, allowed_db = _key(placed), abs(now - level.time), max(least_db, noise_db)
        wander_db, level.time = WANDER_DB_PER_H * unread_s / 3600, now
        by_db = offset_db - level.link_db - level.own_db.get(key, 0.0)
        moved = level.move != placed.time
        times = (MOVED_BACKED if self._backed else MOVED_ALONE) if moved else 1
        if memory.drifted or memory.repairing:
            # Hysteresis: once drift is seen nothing is learned, and the reading must come back.
            back_db = allowed_db / 2
            if self._backed:  # All must, which noise and a move's errors would then seldom allow.
                back_db = max(least_db * times if moved else back_db, noise_db * 0.8)
            return Change(by_db, back_db) if key in level.own_db else None
        if key not in level.own_db or (moved and not _modelled(placed)):
            if learn:
                # After a long gap the link is too uncertain to relate this beam to the others.
                others = level.own_db if wander_db < context.config.settings.change_db else {}
                kept = dict([*others.items()][1 - KEPT_BEAMS :])
                level.own_db, level.move = kept | {key: offset_db - level.link_db}, placed.time
            return None
        # A move adds nothing to a meter's noise, but one probe has no other guard against that.
        allowed_db = max(least_db * times, noise_db * (1 if self._backed else times))
        change = Change(by_db, allowed_db + wander_db)
        if learn and not change.marked:
            level.link_db += by_db * (1 if moved else -math.expm1(-unread_s / FOLLOW_S))
            level.move = placed.time
        return change


def _key(placed: Placed) -> str:
    return " ".join([placed.beam.key, *placed.without])


def _modelled(placed: Placed) -> bool:
    """Whether the prediction knows the link and every field at the probe.

    If not, a stray field adds differently after each move, which turns the whole beam's phase.
    """
    return placed.calibration is not None and not placed.without
