"""The panel failures that a caller may want to tell apart. Each is a HardwareError."""

from drivers.errors import HardwareError


class UnreachableError(HardwareError):
    """No valid answer came. A move that was committed may still be running."""


class IdentityError(HardwareError):
    """Another panel answers on this link."""


class NotHomedError(HardwareError):
    """The panel does not know where its motors stand."""


class RestartedError(HardwareError):
    """The panel booted again in the middle of an operation. Its status tells if it needs homing."""


class StoppedError(HardwareError):
    """A stop, or another controller's command, overtook this operation."""


_REFUSALS: dict[str, tuple[type[HardwareError], str, str]] = {
    "boot": (RestartedError, "it restarted", "Check its power supply, then try again."),
    "stale": (StoppedError, "it was stopped", "Repeat the command when it is safe to move."),
    "unhomed": (NotHomedError, "its motors are not homed", "Run `qsirs home`."),
    "busy": (HardwareError, "it is still moving", "Wait for it, or run `qsirs stop`."),
    "expired": (HardwareError, "the command arrived too late", "Check the link, then try again."),
    "staged": (HardwareError, "it holds other targets than were sent", "Check the link."),
    "flash": (HardwareError, "it cannot write to its flash", "Flash the board again."),
    "range": (
        HardwareError,
        "a target or a motor setting is beyond its limits",
        "Compare the site file with the panel's panel.json.",
    ),
}
_FOREIGN = "Test its firmware with `qsirs check --conformance`."


def refusal(device: str, code: str) -> HardwareError:
    """The error for one of the protocol's error codes."""
    kind, cause, remedy = _REFUSALS.get(
        code, (HardwareError, f"it refused a command with the code {code!r}", _FOREIGN)
    )
    return kind(device, cause, remedy)


def malformed(device: str, detail: str) -> HardwareError:
    return HardwareError(device, f"its reply does not follow the protocol ({detail})", _FOREIGN)
