"""A small rig, a design for it, and ways to drive it."""

import pytest

from controller import api
from tests.controller.station.bench import scenario, wait_until


@pytest.fixture(scope="session")
def beam(tmp_path_factory):
    """The folder of a design for the default 8×8 rig."""
    folder = tmp_path_factory.mktemp("beam")
    api.design(scenario(name="beam"), out=folder, report=False)
    return folder


@pytest.fixture
def rig(qsirs_rig):
    """Homed, with backlash."""
    rig = qsirs_rig(simulator={"backlash_percent": 0.5})
    api.home(rig.site)
    return rig


@pytest.fixture
def mid_move(rig, beam, qsirs_background):
    """An `apply` in another process, whose motors have started and now creep."""
    rig.clock.speed = 0.02
    command = qsirs_background("apply", rig.site.path, beam)
    wait_until(lambda: all(panel.moving for panel in rig.panels.values()))
    return command
