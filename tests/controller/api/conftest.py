from tests.controller.station.conftest import beam, rig  # noqa: F401
