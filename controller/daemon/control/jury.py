"""Weighs the readings of all probes into one finding, and tells of the probes that fall out."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace

from controller.daemon.control.context import Context
from controller.daemon.control.drift import LASTING_S, Change, DriftWatch
from controller.daemon.control.link import link_shift_db, take_link_change
from controller.daemon.control.memory import Usual
from controller.daemon.control.verdicts import Verdict, combine, judge, quorum
from controller.station.results import Measurement


@dataclass(frozen=True)
class Finding:
    verdict: Verdict
    change: Change | None
    witnesses: tuple[Measurement, ...]
    """The readings that the verdict rests on, the worst first."""
    verdicts: Mapping[str, Verdict]
    """Of each probe by itself."""
    link_shift_db: float = 0.0
    """A change of the whole link, which the verdicts leave aside."""


class Jury:
    def __init__(self, context: Context) -> None:
        self._context, self._basis = context, ""
        self._watches: dict[str, DriftWatch] = {}
        self._since: dict[tuple[str, Verdict], float] = {}
        self._misses: Counter[str] = Counter()
        self._silent: list[str] = []
        self._told: set[str] | None = None

    @property
    def several(self) -> bool:
        return len(self._context.config.site.all_probes) > 1

    @property
    def warming_up(self) -> bool:
        return any(watch.warming_up for watch in self._watches.values())

    def weigh(self, measurement: Measurement) -> Finding:
        context, memory = self._context, self._context.memory
        self._renew()
        shift_db = self._shift_db()
        seen = {
            name: replace(each, measured_db=each.measured_db - shift_db)
            for name, each in measurement.probes.items()
        }
        link_works, settings = memory.silence == "null", context.config.settings
        verdicts = {name: judge(each, settings, link_works) for name, each in seen.items()}
        verdict = verdicts[measurement.probe]
        if self.several:
            heard = not all(each.below_floor for each in seen.values())
            verdict = combine(verdicts, heard=heard, link_works=link_works)
        failed = verdict in ("short", "silent")
        changes = self._changes(measurement, seen, failed)
        marked = [name for name, change in changes.items() if change.marked]
        marked.sort(key=lambda name: changes[name].allowed_db / abs(changes[name].by_db))
        worst = sorted(seen, key=lambda name: -(seen[name].loss_db or 0))
        short = [name for name in worst if verdicts[name] == "short"]
        lasting = self._lasting({"changed": marked, "short": short})
        # Once drift is seen, every probe has to come back.
        enough = 1 if memory.drifted or memory.repairing else quorum(verdicts)
        change, names = None, short or worst[:1]
        if not failed and (len(marked) >= enough or lasting["changed"]):
            verdict, change, names = "changed", changes[marked[0]], marked
        elif not (failed or marked):
            change = next(iter(changes.values()), None)
        verdicts |= {name: "changed" for name in marked if name not in short}
        if self.several and verdict != "silent":
            lone = [name for name in lasting["short"] if not failed and name not in marked]
            self._report(measurement, verdicts, lone)
        witnesses = tuple(measurement.probes[name] for name in names)
        return Finding(verdict, change, witnesses, verdicts, shift_db)

    def blame_link(self) -> bool:
        """Whether a change that has been confirmed is the link's. It then counts as usual."""
        placed = self._context.memory.placed
        return bool(placed and take_link_change(self._context, placed, self._watches.values()))

    def forget(self) -> None:
        for watch in self._watches.values():
            watch.forget()

    def _renew(self) -> None:
        """The usual levels hold for one calibration, one link budget and one set of meters."""
        context, memory = self._context, self._context.memory
        basis = f"{context.config.sensing} {memory.placed and memory.placed.calibration}"
        if memory.placed and memory.usual.basis != basis:
            memory.usual, memory.drifted = Usual(basis=basis), None
            context.clear("drift")
        if self._basis != context.config.sensing:
            self._basis, self._since = context.config.sensing, {}
            self._watches = {
                probe.name: DriftWatch(context, probe.name, backed=self.several)
                for probe in context.config.site.all_probes
            }

    def _shift_db(self) -> float:
        placed = self._context.memory.placed
        return link_shift_db(self._context, placed, self._watches.values()) if placed else 0.0

    def _changes(
        self, measurement: Measurement, seen: Mapping[str, Measurement], failed: bool
    ) -> dict[str, Change]:
        """Until a shortfall is over, only the prediction counts."""
        memory, changes = self._context.memory, {}
        suspended = memory.failing or memory.repairing == "shortfall"
        for name, watch in self._watches.items():
            reading = measurement.probes.get(name)
            if not (memory.placed and reading) or suspended or (failed and not self.several):
                watch.forget()
            elif found := watch.compare(
                memory.placed, reading, seen[name].loss_db, learn=not failed
            ):
                changes[name] = found
        return changes

    def _lasting(self, found: Mapping[Verdict, list[str]]) -> dict[Verdict, list[str]]:
        """What one probe alone finds counts only when it lasts."""
        now = self._context.clock.now()
        keys = [(name, verdict) for verdict, names in found.items() for name in names]
        self._since = since = {key: min(self._since.get(key, now), now) for key in keys}
        return {
            verdict: [name for name in names if now - since[name, verdict] >= LASTING_S]
            for verdict, names in found.items()
        }

    def _report(
        self, measurement: Measurement, verdicts: Mapping[str, Verdict], lone: list[str]
    ) -> None:
        """One alert covers all probes, since a dead switch or supply takes many at once."""
        lost = {name: error.detail for name, error in measurement.probe_problems.items()}
        # Outside the beam noise is no fault, but nor does it show that a cable is back.
        self._silent = [
            name
            for name, reading in measurement.probes.items()
            if verdicts[name] == "silent" or (reading.below_floor and name in self._silent)
        ]
        lost |= dict.fromkeys(self._silent, "it sees only noise. Check its antenna and its cable.")
        self._misses = Counter({name: self._misses[name] + 1 for name in lost})
        problems = {name: why for name, why in lost.items() if self._misses[name] > 1}
        problems |= dict.fromkeys(lone, "it alone stays short. Check its path, place and gain_db.")
        if problems:
            worse = self._told is not None and not self._told.issuperset(problems)
            name, why = next(iter(problems.items()))
            every = f"Check the probes {', '.join(problems)}. " * (len(problems) > 1)
            message = f"{every}Probe {name}: {why}"
            self._context.alert("probes", message, again=worse)
            self._told = set(problems)
        elif not lost and "short" not in verdicts.values():
            self._context.clear("probes")
            self._told = set()
