"""Keeps the record of positions and wear in step with what the panels say."""

import hashlib
import json
from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from controller.calibration.model import basis
from controller.site import Site
from controller.state.positions import Intent, MoveState, PanelRecord, Positions
from controller.station.motors.fleet import PanelState
from drivers.elements import Steps
from drivers.panels import travel_steps


class Ledger:
    def __init__(self, site: Site, positions: Positions) -> None:
        self._site, self._positions = site, positions
        self.intent, self._basis = positions.intent(), _basis(site)
        stored = positions.panels()
        self.panels: dict[str, PanelRecord] = {}
        for panel in site.panels:
            record, motors = stored.get(panel.id), panel.placement.motors
            fits = record is not None and record.positions.size == motors
            self.panels[panel.id] = record if record and fits else PanelRecord.new(motors)

    @property
    def known(self) -> dict[str, Steps]:
        """The positions of the panels that were last seen homed and at rest."""
        return {name: each.positions for name, each in self.panels.items() if each.known}

    @property
    def outdated(self) -> bool:
        """Whether the site file now describes another surface than the latest move was for."""
        return self.intent is not None and self.intent.basis != self._basis

    def latest(self, state: MoveState) -> Intent | None:
        """The latest move, if it is in this state and not outdated."""
        intent = self.intent
        return intent if intent and intent.state == state and not self.outdated else None

    def off_target(self) -> list[str]:
        """The panels of the latest move that are not known to stand at its targets."""
        targets = self.intent.targets if self.intent else {}
        return [
            name
            for name, record in self.panels.items()
            if name in targets and not _stands_at(record, targets[name])
        ]

    def begin(self, intent: Intent) -> None:
        self.restore(replace(intent, basis=self._basis))

    def restore(self, intent: Intent) -> None:
        self._positions.save_intent(intent)
        self.intent = intent

    def end(self, state: MoveState) -> None:
        self._positions.end_move(state)
        self.intent = self.intent and replace(self.intent, state=state)

    def note(self, states: Mapping[str, PanelState], *, homed: bool = False) -> None:
        """Writes only what has changed. `homed` says that these panels have just been homing."""
        fresh = {name: self._updated(name, state, homed) for name, state in states.items()}
        if changed := {name: new for name, new in fresh.items() if new is not self.panels[name]}:
            self._positions.save_panels(changed)
            self.panels |= changed

    def forget_wear(self, names: Collection[str]) -> None:
        """Of panels whose motors are new."""
        new = {k: replace(self.panels[k], wear_steps=0 * self.panels[k].wear_steps) for k in names}
        self._positions.save_panels(new)
        self.panels |= new

    def reconcile(self, states: Mapping[str, PanelState]) -> None:
        """As `note`, and closes a killed move that the panels have finished alone."""
        self.note(states)
        settled = {name for name, state in states.items() if not state.unsettled}
        intent = self.latest("started")
        if intent and settled.issuperset(intent.targets) and not self.off_target():
            self.end("done")

    def _updated(self, name: str, state: PanelState, homed: bool) -> PanelRecord:
        old, stuck = self.panels[name], tuple(state.stuck)
        if state.positions is None or not state.known:
            # A silent panel stays where it was, unless it had been told to move.
            sent = (intent := self.latest("started")) is not None and name in intent.targets
            lost = sent or state.state != "failed"
            return replace(old, known=False) if lost and old.known else old
        same = old.known and old.stuck == stuck and np.array_equal(old.positions, state.positions)
        if same and not homed:
            return old
        motion = self._site.motion
        if homed:
            # No panel reports how far a motor searched, so homing counts as its whole range.
            whole = motion.travel_steps[1] if motion.travel_steps else motion.steps_per_turn or 0
            run = np.full(old.positions.size, round(whole))
        else:
            run = np.array(travel_steps(old.positions.tolist(), state.positions.tolist(), motion))
        run[list(stuck)] = 0
        return PanelRecord(True, state.positions, old.wear_steps + run, stuck)


def _basis(site: Site) -> str:
    # Elements that were set by hand keep their phases wherever the source goes.
    settings = basis(site) if site.motors else site.aperture.shape
    return hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()[:16]


def _stands_at(record: PanelRecord, targets: Steps) -> bool:
    if not record.known or record.positions.size != targets.size:
        return False
    return not np.delete(record.positions != targets, list(record.stuck)).any()
