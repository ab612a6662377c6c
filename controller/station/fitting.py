"""From a design to the phases that this surface should be given. Opens no link.

A design assumes perfect elements and its own source. Known phase errors are subtracted. What
subtraction cannot mend (lost elements, coarse steps, uneven strength) is optimized around.
"""

import hashlib
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np

from controller import calibration as calibrations
from controller.calibration import Calibration, as_mounted
from controller.designs import Design
from controller.errors import InputError, RunError
from controller.files import stored
from controller.files.output import format_json, write_file
from controller.files.phases import look_like_radians
from controller.site import Site
from controller.station.expectation import Expected, expect
from controller.station.motors.mapping import (
    home_positions,
    panel_targets,
    reached_weights,
    surface_weights,
)
from controller.station.prediction import as_found, hand_set_weights
from drivers.elements import Complexes, Floats, Steps
from optimizer.model.arrays import Flags
from optimizer.model.levels import Freedom
from optimizer.results import Progress, Score

# An rms error of 1% of the field, or 0.6°, costs the gain and the gap about 0.1 dB.
NEGLIGIBLE_ERROR = 0.01
CACHED_FITS = 64
# Rounding to the steps of a usual gear stays well within this.
REACHED_DEG = 1.0


@dataclass(frozen=True)
class Faults:
    """`stuck` lists motors by panel. `dead` gives a panel's positions, or None if unknown."""

    stuck: Mapping[str, tuple[int, ...]] = field(default_factory=dict)
    dead: Mapping[str, Steps | None] = field(default_factory=dict)

    @property
    def stuck_motors(self) -> int:
        return sum(map(len, self.stuck.values()))

    def lost(self, site: Site) -> Flags:
        """The elements whose phase nobody knows."""
        lost = np.zeros(site.aperture.shape, bool)
        for panel in site.panels:
            layout = panel.placement
            lost[layout.turned_by(self.stuck.get(panel.id, ()))] = True
            lost[layout.area] |= panel.id in self.dead and self.dead[panel.id] is None
        return lost

    def held(self, site: Site) -> Complexes:
        """The weights that dead panels are known to keep, and zero elsewhere."""
        return surface_weights(site, {k: at for k, at in self.dead.items() if at is not None})


@dataclass(frozen=True, eq=False)
class Fit:
    """`score` is what the surface should then deliver. None where that is the design's own."""

    phases_deg: Floats
    score: Score | None = None
    reoptimized: bool = False
    expected: Expected | None = None


def fit_design(
    site: Site,
    design: Design,
    calibration: Calibration | None,
    faults: Faults,
    *,
    reoptimize: bool = True,
    progress: Progress | None = None,
) -> Fit:
    """Re-optimizing takes seconds, so its result is cached in the site's state folder."""
    site.check_match(design.scenario, design.name)
    drawn, (design, response) = design, as_found(site, design, calibration)
    judge = partial(expect, site, design, calibration)
    site = as_mounted(site, calibration)
    phases_deg = corrected_deg(design.phases_deg, response)
    response = response * ~faults.lost(site)
    homes, held = home_positions(site), faults.held(site)
    radiated = response * np.where(held != 0, held, reached_weights(site, phases_deg))
    if design is drawn and _error(radiated, design.weights) < NEGLIGIBLE_ERROR:
        return Fit(phases_deg, None, False, judge(radiated, design.score)[1])
    # Baselines and adopted phases are applied for what they are.
    if not (reoptimize and design.method == "direct"):
        score, expected = judge(radiated, design.evaluate(radiated))
        return Fit(phases_deg, score, False, expected)
    # The levels of a rotating element count from its phase at home.
    home = surface_weights(site, homes) if site.mechanics.rotates else np.ones(held.shape)
    groups = site.groups  # Each element's own zero is in `home` already.
    groups = groups and replace(groups, zeros_deg=0 * groups.zeros_deg)
    freedom = Freedom(site.mechanics.levels, response * home, held != 0, groups)
    start_deg = np.where(held != 0, np.degrees(np.angle(held / home)) % 360, design.phases_deg)
    path = _cache_path(site, design, calibration, start_deg, freedom)
    if (fit := _cached(path, start_deg.shape)) is None:
        found_deg = design.refine(start_deg, freedom, progress=progress)
        radiated = freedom.weights(found_deg)
        score, expected = judge(radiated, design.evaluate(radiated))
        _cache(path, fit := Fit(found_deg, score, True, expected))
    return replace(fit, phases_deg=(fit.phases_deg + np.degrees(np.angle(home))) % 360)


def corrected_deg(phases_deg: Floats, response: Complexes) -> Floats:
    """What to set, so that elements with this response radiate these phases."""
    return np.asarray((phases_deg - np.degrees(np.angle(response))) % 360)


def panel_response(site: Site, calibration: Calibration | None) -> Complexes:
    """For phases that come without a design: the surface over the site file's, at the probe."""
    if calibration is None:
        return np.ones(site.aperture.shape, np.complex128)
    probe = (site.first_probe or calibration.spots[-1]).point
    return calibrations.response(site, calibration, site.source.point, probe)


def expected_weights(site: Site, design: Design, calibration: Calibration | None) -> Complexes:
    """What the elements reflect once the design is applied, with no motor stuck."""
    site.check_match(design.scenario, design.name)
    if site.motors is None:
        return hand_set_weights(site, design)
    phases_deg = fit_design(site, design, calibration, Faults()).phases_deg
    return reached_weights(as_mounted(site, calibration), phases_deg)


def array_weights(
    site: Site, phases_deg: Floats, used: Calibration | None, calibration: Calibration | None
) -> Complexes:
    """The same for phases that are set with the calibration `used`, on the surface as found."""
    if site.motors is None:
        return hand_set_weights(site, phases_deg)
    driven, wanted_deg = (
        as_mounted(site, used),
        corrected_deg(phases_deg, panel_response(site, used)),
    )
    targets = panel_targets(driven, wanted_deg, home_positions(site))
    return surface_weights(as_mounted(site, calibration), targets)


def phase_cautions(phases_deg: Floats, error_deg: float, faults: Faults) -> tuple[str, ...]:
    """Where phases that are set as given may not be what was meant."""
    found = {
        "Every phase is within ±2π. If these are radians, convert them to degrees.": (
            look_like_radians(phases_deg)
        ),
        f"Some phases lie over {REACHED_DEG:g}° from any that their elements reach. The result's "
        "phases_deg has those that were set.": error_deg > REACHED_DEG,
        f"Stuck motors stay where they are: {faults.stuck_motors}.": faults.stuck_motors,
    }
    return tuple(text for text, applies in found.items() if applies)


def _error(radiated: Complexes, wanted: Complexes) -> float:
    """The rms difference, a global phase aside."""
    turn = np.exp(1j * np.angle(np.vdot(radiated, wanted)))
    return float(np.sqrt(np.mean(np.abs(radiated * turn - wanted) ** 2)))


def _cache_path(
    site: Site, design: Design, calibration: Calibration | None, start_deg: Floats, freedom: Freedom
) -> Path:
    digest = hashlib.sha256(design.scenario.model_dump_json().encode())
    if calibration and calibration.alternatives:
        digest.update(calibration.model_dump_json().encode())
    for part in (
        start_deg,
        freedom.response,
        freedom.fixed,
        freedom.levels and freedom.levels.values,
    ):
        digest.update(b"" if part is None else (np.round(np.asarray(part) + 0j, 6) + 0).tobytes())
    if freedom.groups:
        digest.update(freedom.groups.owners.tobytes() + freedom.groups.backward.tobytes())
    return site.state_dir / "fits" / f"{digest.hexdigest()[:32]}.json"


def _cached(path: Path, shape: tuple[int, ...]) -> Fit | None:
    with suppress(InputError, LookupError, TypeError, ValueError):
        cached = stored.CACHED_FIT.read(path)
        found_deg = np.array(cached["phases_deg"], float).reshape(shape)
        ranges = cached.get("expected")
        expected = ranges and Expected(**{name: x and tuple(x) for name, x in ranges.items()})
        return Fit(found_deg, Score(**cached["score"]), True, expected)
    return None


def _cache(path: Path, fit: Fit) -> None:
    record = {key: value for key, value in asdict(fit).items() if key != "reoptimized"}
    with suppress(RunError, InputError, OSError):  # It only saves time.
        write_file(path, format_json(stored.CACHED_FIT.stamp(record)))
        newest_first = sorted(path.parent.glob("*.json"), key=lambda file: -file.stat().st_mtime)
        for old in newest_first[CACHED_FITS:]:
            old.unlink()
