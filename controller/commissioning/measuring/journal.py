"""Commissioning's readings, as lines of a journal."""

from controller.commissioning.fitting.samples import Heard, Sample
from controller.files import stored
from controller.state.journal import BaseJournal, pack_steps, unpack_steps


class Journal(BaseJournal[Sample]):
    format = stored.JOURNAL

    def encode(self, entry: Sample) -> stored.Record:
        steps = {panel: pack_steps(steps) for panel, steps in entry.steps.items()}
        heard = {spot: vars(each) for spot, each in entry.heard.items()}
        return vars(entry) | {"steps": steps, "heard": heard}

    def decode(self, record: stored.Record) -> Sample:
        steps = {panel: unpack_steps(text) for panel, text in record["steps"].items()}
        heard = {int(spot): Heard(**each) for spot, each in record["heard"].items()}
        return Sample(record["stage"], record["sitting"], steps, heard, record["motor_s"])
