"""The bench as the site file gives it: one panel, its antennas, and the readings to take."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field

from controller.bench.fitting.model import Rotation, Table
from controller.bench.fitting.reading import MOST_BULGE, MOST_TILT
from controller.calibration.model import basis
from controller.designs import Design
from controller.errors import InputError
from controller.files.toml import key_error, validate
from controller.site import Site
from controller.site.schema import PanelSettings, Probe
from drivers.config import Section
from optimizer.model.arrays import Complexes, Floats
from optimizer.model.channel import Paths

Part = Literal["elements", "pattern"]

MOST_MOTORS, MOST_ANGLES = 1024, 2000
FEWEST_STEPS_PER_TURN = 6
# Every position is approached from this share of a turn, or of the travel, below it.
RUN_UP = 0.05
GRAZING_DEG = 85.0
# Under this share of the focused beam, the mirror image is too faint to measure by.
FAINT_MIRROR = 0.12


class BenchSettings(Section):
    """The [bench] table."""

    target_error_deg: float = Field(default=2.5, gt=0, le=45)
    max_error_deg: float = Field(default=8.0, gt=0, le=45)
    max_readings: int | None = Field(default=None, ge=1)
    curve_points: int = Field(default=33, ge=2, le=129)
    azimuth_deg: tuple[float, float] | None = None
    step_deg: float = Field(default=1.0, ge=0.01, le=45)


@dataclass(frozen=True)
class Plan:
    """The readings of each stage. `random` ones grow with the unknowns."""

    steady: int
    random: int
    check: int
    homed: int
    backlash: int
    far: int

    @property
    def total(self) -> int:
        return sum(vars(self).values())


@dataclass(frozen=True, eq=False)
class Bench:
    """Building it checks all the input, and opens no link. Its arrays are in motor order."""

    site: Site
    panel: PanelSettings
    settings: BenchSettings
    parts: tuple[Part, ...]
    steer_deg: float | None
    design: Design | None
    seed: int

    @classmethod
    def of(
        cls,
        site: Site,
        panel: str | int | None = None,
        only: str | None = None,
        steer_deg: float | None = None,
        design: Design | None = None,
        seed: int = 0,
    ) -> Self:
        site.require_motors()
        site.require_probes()
        settings = read_settings(site)
        parts = _parts(site, only, steer_deg is not None or design is not None)
        bench = cls(site, choose_panel(site, panel), settings, parts, steer_deg, design, seed)
        if "elements" in parts:
            bench._check_elements()
        if "pattern" in parts:
            bench._check_pattern()
        return bench

    @property
    def probe(self) -> Probe:
        return self.site.all_probes[0]

    @property
    def rotates(self) -> bool:
        return self.site.mechanics.rotates

    @property
    def sign(self) -> int:
        return 1 if self.site.element.handedness == "right" else -1

    @property
    def folder(self) -> Path:
        return panel_folder(self.site, self.panel)

    @property
    def terms(self) -> dict[str, Any]:
        """What the readings depend on."""
        site, table = self.site, self.site.turntable
        return {
            "site": basis(site),
            "probes": [vars(probe.point) for probe in site.all_probes],
            "takeup_steps": site.motion.takeup_steps,
            "turntable": table and table.model_dump(include={"source", "zero_deg", "direction"}),
            "bench": self.settings.model_dump(include={"curve_points", "azimuth_deg", "step_deg"}),
            "beam": [self.steer_deg, self.design and self.design.scored_sha256],
            "parts": self.parts,
            "seed": self.seed,
        }

    @property
    def range_steps(self) -> float:
        """A turn, or the travel."""
        travel = self.site.motion.travel_steps
        return travel[1] if travel else self.site.element.steps_per_turn

    @property
    def limits(self) -> tuple[float, float]:
        return self.site.motion.travel_steps or self.panel.travel_steps or (-math.inf, math.inf)

    @property
    def run_up_steps(self) -> int:
        return int(RUN_UP * self.range_steps)

    @property
    def covered_steps(self) -> int:
        """The backlash that this run's moves take up."""
        return max(self.run_up_steps, self.site.motion.takeup_steps)

    @cached_property
    def believed(self) -> Rotation | Table:
        """The response according to the site file, without any earlier measured trim."""
        if self.site.curve is None:
            directions = self.site.written_trim.direction[self.panel.placement.first_elements]
            return Rotation(self.range_steps, self.sign * self.panel.direction * directions)
        stops = np.unique(np.linspace(0, self.range_steps, self.settings.curve_points).round())
        return Table(stops, self.site.curve.weights(self.settings_at(stops)))

    def settings_at(self, steps: Floats) -> Floats:
        assert self.site.curve and self.site.element.steps_per_unit
        return np.asarray(self.site.curve.settings[0] + steps / self.site.element.steps_per_unit)

    def plan(self, phased: bool) -> Plan:
        motors = self.panel.placement.motors
        curve = 2 * len(self.believed.stops) if isinstance(self.believed, Table) else 0
        plan = Plan(6, 3 * motors + curve + 32, 8, 24, 24, 20)
        if phased:
            plan = Plan(6, motors + curve + 24, 4, 16, 10, 8)
        # A switch neither slips nor has play, and a table has no turn.
        travels = bool(self.run_up_steps)
        return replace(
            plan,
            homed=plan.homed * (travels and not self.rotates),
            backlash=plan.backlash * travels,
            far=plan.far * self.rotates,
        )

    def turned(self, by_deg: float = 0.0, probe: Probe | None = None) -> tuple[Site, Probe]:
        """The site and the probe as the panel sees them. A drawn room is too coarse for phases."""
        site, probe, source = self.site, probe or self.probe, self.site.source
        if site.turntable and site.turntable.source == "fixed":
            source = source.model_copy(update={"azimuth_deg": source.azimuth_deg + by_deg})
        probe = probe.model_copy(update={"azimuth_deg": probe.azimuth_deg + by_deg})
        return site.model_copy(update={"room": None, "source": source}), probe

    def ways(self, by_deg: float = 0.0, probe: Probe | None = None) -> Paths:
        site, probe = self.turned(by_deg, probe)
        return site.drawn_channel(probe).paths([probe.point])

    def paths(self, by_deg: float = 0.0, probe: Probe | None = None) -> Complexes:
        """Through each motor's elements at their written zeros, as the root of a gain."""
        homes = np.exp(2j * self.sign * np.radians(self.site.written_trim.zero_deg))
        return self._by_motor(self.ways(by_deg, probe).coefficients[0, 0] * homes)

    @property
    def leak_path(self) -> float:
        """What the probe would get if every element leaked as much as it steers."""
        site, probe = self.turned()
        surface = site.surface.model_copy(update={"leak_db": 0.0})
        ways = site.model_copy(update={"surface": surface}).multipath(probe).paths([probe.point])
        return float(abs(ways.static[0, 0]) * np.sqrt(2))

    @property
    def mirror_place(self) -> str:
        source = self.site.source
        return f"azimuth {-source.azimuth_deg:zg}°, zenith {180 - source.zenith_deg:g}°"

    @cached_property
    def shapes(self) -> Floats:
        """The phases that misplaced antennas may add: a tilt along each axis, and a bulge."""
        aperture, sizes = self.site.aperture, np.bincount(self.panel.placement.motor_of)
        places = [
            self._by_motor(x).real / sizes for x in np.meshgrid(*aperture.axes_m(), indexing="ij")
        ]
        y_m, z_m = (each - each.mean() for each in places)
        nearness = 1 / self.site.source.distance_m + 1 / self.probe.distance_m
        bulge = MOST_BULGE * nearness * (y_m**2 + z_m**2) / 2
        shapes = np.array([MOST_TILT * y_m, MOST_TILT * z_m, bulge - bulge.mean()])
        return np.asarray(2 * np.pi / aperture.wavelength_m * shapes)

    @cached_property
    def turns_deg(self) -> Floats:
        """How far the panel is turned at each point of the pattern."""
        assert self.site.turntable
        at_deg, (low, high) = self.probe.azimuth_deg, (-GRAZING_DEG, GRAZING_DEG)
        if self.site.turntable.source == "fixed":
            apart_deg = at_deg - self.site.source.azimuth_deg
            low, high = max(low, low + apart_deg), min(high, high + apart_deg)
        first, last = self.settings.azimuth_deg or (max(low, -60), min(high, 60))
        if not low <= first < last <= high:
            problem = f"from {first:g}° to {last:g}° is no range with both antennas in front"
            remedy = f"Give a rising pair between {low:g} and {high:g}, or bring them together."
            raise key_error(self.site.path, ("bench", "azimuth_deg"), problem, remedy)
        points = int((last - first) / self.settings.step_deg + 1e-6) + 1
        if not 3 <= points <= MOST_ANGLES:
            remedy = f"Choose a step that gives 3 to {MOST_ANGLES}."
            problem = f"the pattern would have {points} points"
            raise key_error(self.site.path, ("bench", "step_deg"), problem, remedy)
        return first + self.settings.step_deg * np.arange(points, dtype=np.float64) - at_deg

    def _by_motor(self, values: Complexes | Floats) -> Complexes:
        layout = self.panel.placement
        sums = np.zeros(layout.motors, np.complex128)
        np.add.at(sums, layout.motor_of, values[layout.elements])
        return sums

    def _check_elements(self) -> None:
        site, layout, ways = self.site, self.panel.placement, self.ways()
        directions = site.written_trim.direction[layout.elements]
        if not 4 <= layout.motors <= MOST_MOTORS:
            problem = (
                f"the bench takes 4 to {MOST_MOTORS} motors, and this panel has {layout.motors}"
            )
            raise InputError(problem, "Measure its pattern alone, with --only pattern.", site.path)
        if self.rotates and self.range_steps < FEWEST_STEPS_PER_TURN:
            problem = "an element with so few steps has no direction to find"
            remedy = 'Describe it with kind = "table".'
            raise key_error(site.path, ("element", "steps_per_turn"), problem, remedy)
        if (directions != directions[layout.firsts][layout.motor_of]).any():
            problem = "the bench cannot measure elements that one motor turns against each other"
            raise InputError(problem, "Measure the pattern alone, with --only pattern.", site.path)
        steered = np.linalg.norm(ways.coefficients)
        if ways.mirrored is not None and np.linalg.norm(ways.mirrored) > steered / 2:
            problem = "between two linear antennas, an element looks the same turned either way"
            remedy = "Use a circular antenna for the source or the probe."
            raise key_error(site.path, ("source", "polarization"), problem, remedy)
        if isinstance(table := self.believed, Table) and len(table.stops) < 4:
            paths = self.paths()
            if abs(paths.sum()) < FAINT_MIRROR * abs(paths).sum() or site.panels[1:]:
                problem = "the phases of so few states show only in the panel's mirror image"
                remedy = f"Put the panel on its own, and the probe at {self.mirror_place}."
                raise InputError(problem, remedy, site.path)

    def _check_pattern(self) -> None:
        if self.design:
            self.site.check_match(self.design.scenario, self.design.name)
        first, last = self.turns_deg[[0, -1]] + self.probe.azimuth_deg
        if self.steer_deg is not None and (self.design or not first <= self.steer_deg <= last):
            remedy = f"Give either a design, or an azimuth from {first:g} to {last:g}."
            raise InputError("the beam cannot be steered there", remedy, place="--steer")


def read_settings(site: Site) -> BenchSettings:
    return validate(BenchSettings, site.bench, site.path, "bench")


def choose_panel(site: Site, typed: str | int | None) -> PanelSettings:
    site.require_motors()
    if typed is None and site.panels[1:]:
        remedy = f"Name one with --panel: {', '.join(site.panel_ids())}."
        raise InputError("the bench works on one panel", remedy, site.path)
    return site.panels[0] if typed is None else site.panel(typed)


def panel_folder(site: Site, panel: PanelSettings) -> Path:
    """Where its runs are kept. The prefix makes a name of any id, such as two dots."""
    return site.state_dir / "bench" / f"panel-{panel.id.lower()}"


def _parts(site: Site, only: str | None, has_beam: bool) -> tuple[Part, ...]:
    if only not in (None, "elements", "pattern"):
        raise InputError(f"there is no part {only!r}", "Give elements or pattern.", place="--only")
    if only == "elements" and has_beam:
        raise InputError("a beam belongs to the pattern", "Leave out --only, or the beam.")
    if site.turntable is None and (only == "pattern" or has_beam):
        remedy = 'Add [turntable], with rotctld = "127.0.0.1:4533" and source = "fixed".'
        raise InputError("a pattern needs a turntable", remedy, site.path)
    if only == "pattern":
        if site.curve and not np.ptp(site.curve.phases_deg):
            raise InputError("a pattern needs the curve", "Leave out --only.", site.path)
        return ("pattern",)
    return ("elements", "pattern") if site.turntable and not only else ("elements",)
