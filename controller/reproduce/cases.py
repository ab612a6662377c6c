"""The paper's scenarios, and the designs that its figures need."""

from dataclasses import dataclass
from itertools import product
from typing import Any

from optimizer.problems.angles.scenario import Scenario

SAMPLE_STEP_DEG = 10
CUT_ZENITH_DEG = 140
BITS = (4, 3, 2)
METHODS = ("ao", "direct")
SAMPLED, AREA = FORMS = ("sampled", "area")
# What is run at every size. AO over the whole area would take longer than all the rest.
SIZED = ((SAMPLED, "ao"), (SAMPLED, "direct"), (AREA, "direct"))
BEAMS = ("square", "trapezoid", "wide", "parabolic", "unconstrained")
ZONES = ("zone1", "zone2", "zone3", "zone4")

# Table I of the paper: ρ in dB and minutes, by the surface's side.
PUBLISHED = {
    "joint": {4: (40.29, 0.14), 8: (45.39, 53.15)},
    "ao": {
        4: (40.29, 0.22),
        8: (45.01, 0.39),
        16: (52.82, 1.44),
        24: (60.01, 5.19),
        48: (69.73, 133.95),
    },
}

_SQUARE = {"azimuth_deg": (-15, 15), "zenith_deg": (110, 140)}
_TARGETS: dict[str, dict[str, Any]] = {
    "square": _SQUARE,
    "unconstrained": _SQUARE,
    # The paper draws its trapezoid and its parabola without giving their sizes.
    "trapezoid": {"polygon_deg": ((-10, 110), (10, 110), (25, 140), (-25, 140))},
    "parabolic": _SQUARE | {"mask": "parabolic"},
    "wide": {"azimuth_deg": (-40, 40), "zenith_deg": (120, 140)},
    "table": {"azimuth_deg": (-10, 10), "zenith_deg": (120, 140)},
    "zone1": {"azimuth_deg": (15, 25), "zenith_deg": (125, 135)},
    "zone2": {"azimuth_deg": (10, 30), "zenith_deg": (120, 140)},
    "zone3": {"azimuth_deg": (0, 40), "zenith_deg": (120, 140)},
    "zone4": {"azimuth_deg": (-10, 50), "zenith_deg": (120, 140)},
}
_GAPS_DB = {"table": 5, "unconstrained": None}


@dataclass(frozen=True)
class Run:
    """One design: a case on a square surface, posed on the paper's samples or the whole area."""

    case: str
    side: int
    form: str
    method: str
    bits: int | None = None

    @property
    def name(self) -> str:
        bits = f"-{self.bits}bit" if self.bits else ""
        return f"{self.case}-{self.side}-{self.form}-{self.method}{bits}"

    @property
    def scenario(self) -> Scenario:
        target = dict(_TARGETS[self.case])
        if self.form == SAMPLED:
            target["sample_step_deg"] = SAMPLE_STEP_DEG
        elif self.case == "parabolic":
            # Only four of the samples would fall inside the disc, all at one level.
            target["shape"] = "ellipse"
        size = {"columns": self.side, "rows": self.side, "phase_bits": self.bits}
        return Scenario.model_validate(
            {
                "frequency_ghz": 3.5,
                "surface": size | {"spacing_wavelengths": 0.5, "element_gain_db": 4.0},
                "source": {"azimuth_deg": -45, "zenith_deg": 144, "gain_db": 14.5},
                "target": target,
                "sidelobes": {"gap_db": _GAPS_DB.get(self.case, 10), "guard_deg": 10},
            }
        )


@dataclass(frozen=True)
class Mode:
    """The sizes of surface: for the beam figures, for the table, and for gain against size."""

    name: str
    side: int
    table_sides: tuple[int, ...]
    joint_sides: tuple[int, ...]
    growth_sides: tuple[int, ...]

    def runs(self) -> list[Run]:
        side = self.side
        runs = [Run(case, side, *how) for case in BEAMS for how in product(FORMS, METHODS)]
        runs += [Run("square", side, *how) for how in product(FORMS, ("random", "focused"))]
        runs += [Run("square", side, form, "direct", bits) for form, bits in product(FORMS, BITS)]
        runs += [Run("table", side, SAMPLED, "joint") for side in self.joint_sides]
        sized = [*product(["table"], self.table_sides), *product(ZONES, self.growth_sides)]
        return runs + [Run(*what, *how) for what, how in product(sized, SIZED)]


QUICK = Mode("quick", 20, (4, 8, 16, 24), (4, 8), (12, 16, 20))
FULL = Mode("full", 48, (4, 8, 16, 24, 48), (4, 8), (16, 24, 32, 48))
