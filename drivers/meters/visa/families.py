"""Which dialect an instrument speaks."""

import re

from drivers.errors import HardwareError
from drivers.meters.receiver import DEVICE
from drivers.meters.settings import MeterSettings, Surroundings
from drivers.meters.visa.dialects import Analyser, Custom, Dialect, Keysight, Nrp
from drivers.meters.visa.networks import BenchVna, LibreVna

_KEYSIGHT = r"(keysight|agilent|hewlett)[^,]*,\s*"
_ROHDE = r"rohde[^,]*,\s*"
_FAMILIES: dict[type[Dialect], str] = {
    Keysight: _KEYSIGHT + r"(U20\d\d|L20\d\d|U848\d|E441[6-9]|N191\d)",
    # Sensors only: the NRP and NRP2 base units answer in another unit.
    Nrp: _ROHDE + r"NRP(-Z\d|\d+[A-Z])",
    Analyser: _KEYSIGHT + rf"(N90\d\d|E44[04]\d)|{_ROHDE}(FS[VWPUQL]|FP[LSC])",
    BenchVna: _KEYSIGHT + rf"(N52\d\d|E836\d|E5080|P50\d\d|P93[78]\d)|{_ROHDE}(ZN[ABCDL]|ZV[ABT])",
    LibreVna: "librevna",
}


def choose(settings: MeterSettings, around: Surroundings, identity: str) -> Dialect:
    """The dialect that the site names, or else the one that the reply to *IDN? shows."""
    if settings.commands is not None:
        return Custom(settings, around, identity, settings.commands)
    for family, pattern in _FAMILIES.items():
        recognised = settings.dialect == "auto" and re.match(pattern, identity, re.IGNORECASE)
        if recognised or settings.dialect == family.name:
            if settings.band_power and family is not Analyser:
                cause = f"{identity[:80]!r} is no spectrum analyser"
                raise HardwareError(DEVICE, cause, "Remove band_power.")
            return family(settings, around, identity)
    names = ", ".join(f'"{family.name}"' for family in _FAMILIES)
    raise HardwareError(
        DEVICE,
        f"{identity[:80]!r} is not an instrument that qsirs knows",
        f"Set meter.dialect to one of {names} if it takes their commands, "
        "or give its own in [meter.commands].",
    )
