"""What every kind of receiver offers."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Reading:
    """Power at the meter's input.

    Below the noise floor `power_dbm` is the floor, an upper bound, while `power_w` stays
    what the meter said and may be zero or negative.
    """

    power_dbm: float
    power_w: float
    below_floor: bool
