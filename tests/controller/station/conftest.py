"""A small rig, a design for it, and ways to drive it."""

import pytest

from controller import api
from tests.controller.station.bench import scenario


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
