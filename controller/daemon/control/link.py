"""Tells a change of the link, which every probe sees alike, from drift, which they do not."""

import statistics
from collections.abc import Collection

from controller.daemon.control.context import Context
from controller.daemon.control.drift import DriftWatch
from controller.daemon.control.memory import Placed
from controller.daemon.logs import log

# Drift too often moves two probes alike by chance.
FEWEST_PROBES = 3
# No two meters are quite linear, nor zeroed alike, so they differ by this share of a large change.
UNLIKE_SHARE = 0.1


def take_link_change(context: Context, placed: Placed, watches: Collection[DriftWatch]) -> bool:
    """If all probes have left their usual levels alike, move those levels with them."""
    found = [change for watch in watches if (change := watch.departure)]
    if len(found) < FEWEST_PROBES:
        return False
    common_db = statistics.median(change.by_db for change in found)
    size_db = abs(common_db)
    for change in found:
        within_db = max(min(change.allowed_db, size_db) / 2, size_db * UNLIKE_SHARE)
        if abs(change.by_db - common_db) >= within_db:
            return False
    log("link_changed", by_db=round(common_db, 2))
    for watch in watches:
        level = watch.level
        large = size_db > context.config.settings.good_within_db
        if large and level.own_db and level.sound_db is None:
            level.sound_db = watch.usual_db(placed)
        level.link_db += common_db
        if watch.departure:
            level.move = placed.time
        watch.forget()
    return True


def link_shift_db(context: Context, placed: Placed, watches: Collection[DriftWatch]) -> float:
    """How far the link still lies from where it was. The alert stands while that is not zero."""
    shifts_db = [
        watch.usual_db(placed) - sound_db
        for watch in watches
        if (sound_db := watch.level.sound_db) is not None
    ]
    shift_db = statistics.median(shifts_db or [0.0])
    if abs(shift_db) < context.config.settings.good_within_db / 2:
        for watch in watches:
            watch.level.sound_db = None
        context.clear("link")
        return 0.0
    context.alert(
        "link",
        f"Every probe reads {abs(shift_db):.1f} dB {'more' if shift_db > 0 else 'less'} than it "
        "did, so the link has changed and not the panels. Check the transmitter and its path to "
        "the surface. If the change is meant, correct [source] and reload the site file.",
    )
    return shift_db
