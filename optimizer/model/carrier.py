"""From a carrier's whole power to its RSRP, which is that of one subcarrier."""

from typing import Literal

SubcarrierKhz = Literal[15, 30, 60, 120]

SUBCARRIERS_A_BLOCK = 12
# Resource blocks by the carrier's MHz, for each spacing of subcarriers (3GPP TS 38.101).
_BLOCKS: dict[int, dict[float, int]] = {
    15: {5: 25, 10: 52, 15: 79, 20: 106, 25: 133, 30: 160, 35: 188, 40: 216, 45: 242, 50: 270},
    30: {5: 11, 10: 24, 15: 38, 20: 51, 25: 65, 30: 78, 35: 92, 40: 106, 45: 119, 50: 133}
    | {60: 162, 70: 189, 80: 217, 90: 245, 100: 273},
    60: {10: 11, 15: 18, 20: 24, 25: 31, 30: 38, 35: 44, 40: 51, 45: 58, 50: 65, 60: 79}
    | {70: 93, 80: 107, 90: 121, 100: 135, 200: 264},
    120: {50: 32, 100: 66, 200: 132, 400: 264},
}
# From here up, two of the carriers with 60 kHz have other counts.
_MILLIMETRE_GHZ = 24.0
_MILLIMETRE_BLOCKS = {(60, 50.0): 66, (60, 100.0): 132}


def resource_blocks(frequency_ghz: float, bandwidth_mhz: float, subcarrier_khz: int) -> int | None:
    """Of a 5G NR carrier. None if there is no such carrier."""
    usual = _BLOCKS[subcarrier_khz].get(bandwidth_mhz)
    if frequency_ghz < _MILLIMETRE_GHZ:
        return usual
    return _MILLIMETRE_BLOCKS.get((subcarrier_khz, bandwidth_mhz), usual)
