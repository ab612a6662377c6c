"""What a GRBL board's settings mean for its motors."""

from dataclasses import dataclass

from drivers.errors import HardwareError
from drivers.panels.grbl import replies
from drivers.panels.grbl.talk import READINGS, Talk

_AXES = "XYZABCUVW"
_INCHES, _SOFT_LIMITS, _HARD_LIMITS, _HOMING, _HOMING_SIDES, _STEPS = 13, 20, 21, 22, 23, 100
# These are grblHAL's.
_HOMING_PASSES, _ROTARY = range(44, 50), 376
_MM_PER_INCH = 25.4


@dataclass(frozen=True)
class Setup:
    firmware: str
    axes: str
    settings: dict[int, float]
    zero: tuple[float, ...]

    @property
    def can_home(self) -> bool:
        return bool(int(self.settings.get(_HOMING, 0)) & 1)

    @property
    def has_limits(self) -> bool:
        return any(self.settings.get(key) for key in (_SOFT_LIMITS, _HARD_LIMITS))

    def homes(self, axis: int) -> bool:
        """Whether the homing cycle takes it along, as far as the board tells."""
        passes = [int(self.settings[key]) for key in _HOMING_PASSES if key in self.settings]
        return not passes or any(each >> axis & 1 for each in passes)

    def unit_mm(self, axis: int) -> float:
        """Of its reports, which leave rotary axes unconverted. Commands are in millimetres."""
        rotary = int(self.settings.get(_ROTARY, 0b111 * ("FluidNC" in self.firmware))) << 3
        return _MM_PER_INCH if self.settings.get(_INCHES) and not rotary >> axis & 1 else 1.0

    def steps_per_mm(self, axis: int) -> float:
        """Signed, so that positive steps lead away from the home switch."""
        homes_down = int(self.settings.get(_HOMING_SIDES, 0)) >> axis & 1
        return self.settings[_STEPS + axis] * (-1 if self.can_home and not homes_down else 1)

    def steps(self, axis: int, reported: float) -> int:
        """The board's own steps."""
        return round(reported * self.unit_mm(axis) * self.steps_per_mm(axis))


async def read_setup(talk: Talk, about: list[str], count: int, scale: float) -> Setup:
    """`about` is the answer to `$I`, and `scale` the board's steps in one of ours."""
    url = talk.port.url
    version = (replies.bracketed(about, "VER") or "").partition(":")[0]
    letters = (replies.bracketed(about, "AXS") or "").partition(":")[2]
    settings, zero = await _read_twice(talk)
    if len(zero) < count or not all(settings.get(_STEPS + axis, 0) > 0 for axis in range(count)):
        cause = f"{url} does not give G54, and $100 and up, for each of its {count} axes"
        raise HardwareError(talk.device, cause, "It needs GRBL 1.1, grblHAL or FluidNC 3.")
    family = replies.bracketed(about, "FIRMWARE") or "GRBL"
    axes = letters if len(letters) == count and set(letters) <= set(_AXES) else _AXES[:count]
    setup = Setup(f"{family} {version}"[:60], axes, settings, zero)
    for axis in range(count):
        # Reports have three decimals in millimetres, and four in inches.
        digit_mm = 0.001 if setup.unit_mm(axis) == 1 else 0.0001 * _MM_PER_INCH
        if settings[_STEPS + axis] > (finest := scale / digit_mm / 2):
            cause = f"the reports of {url} cannot show single steps"
            remedy = f"Set ${_STEPS + axis} to {int(finest)} or less. Its unit is no matter."
            raise HardwareError(talk.device, cause, remedy)
    return setup


async def _read_twice(talk: Talk) -> tuple[dict[int, float], tuple[float, ...]]:
    """A damaged digit would shift the commands and the reports alike, so no move would show it."""
    seen = []
    for _ in range(READINGS):
        settings = replies.parse_settings(await talk.ask("$$", "$"))
        reading = settings, replies.parse_work_zero(await talk.ask("$#", "[G54:")) or ()
        if reading in seen:
            return reading
        seen.append(reading)
    raise talk.unsteady("settings")
