"""Why a run ends without a calibration."""

from controller.errors import RunError


class RefusedError(RunError):
    """The readings cannot support a calibration, so resuming the run would not help."""


def silence(floor_dbm: float) -> tuple[str, str]:
    """The problem and its remedy."""
    return (
        f"no signal: the meter reads only its noise floor ({floor_dbm:.0f} dBm)",
        "Switch the transmitter on, and check its frequency and the probe's cable.",
    )
