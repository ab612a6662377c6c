"""The station needs nothing of a panel or a meter but their protocols."""

import numpy as np
import pytest

from controller import api
from controller.simulated import write_site
from drivers.meters import Reading
from drivers.panels import Connector, Identity, Status


class Servos:
    """Unlike our firmware in all that the protocol allows: no homing, and no wire."""

    homes, measures_position = False, True

    def __init__(self, panel_id):
        self.id, self.at = panel_id, (7,) * 16

    async def status(self):
        return Status("idle", Identity("servos", 16, 16, 1000), False, False, {}, self.at)

    async def stage(self, targets, motion):
        self.targets = tuple(targets)

    async def commit(self):
        self.at = self.targets

    wait = status


class Radio:
    identity, can_zero = "radio", False

    def read(self):
        return Reading(1e-6, -90)

    def close(self):
        pass


def test_other_drivers_close_the_loop(tmp_path, monkeypatch):
    servos = Servos("P1")
    monkeypatch.setattr(Connector, "panel", lambda *_: servos)
    monkeypatch.setattr("controller.station.station.make_receiver", lambda *_: Radio())
    with api.connect(write_site(tmp_path, shape=(4, 4))) as surface:
        assert surface.home().panels == ()
        surface.set_phases(np.full((4, 4), 90))
        assert servos.at == (256,) * 16
        assert surface.read().power_dbm == pytest.approx(-30)
        assert "positions measured" in api.check(surface)["checks"][1]["detail"]
