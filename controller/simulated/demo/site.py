"""The rig on which the demo shows a design."""

import contextlib
import itertools
import math
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from controller.designs import Design
from controller.files.output import write_file
from controller.simulated.serving import SimulatedSite, simulate
from controller.simulated.sites import LinkKind, write_site
from controller.site import Site, load_site
from controller.site.places import InstalledSurface, plan_position_m
from optimizer.model.geometry import Point
from optimizer.problems.angles.regions import sample_points
from optimizer.problems.angles.scenario import Scenario
from optimizer.problems.floor.scenario import FloorScenario

Probes = Sequence[Mapping[str, object]]

_PANEL_SIDE = 12
_MOST_PANELS_A_SIDE = 12
_STEPS_PER_TURN = 2048
_PROBE_M = 20.0
_CURVE = "element.csv"
_SURFACE_KEYS = set(InstalledSurface.model_fields)
_ASIDE_DEG = sorted(itertools.product(range(-24, 25, 3), repeat=2), key=lambda a: math.hypot(*a))
# A quiet range, but with play in the gears, so that the take-up has work to do.
_SOUND_RIG = {"backlash_percent": 0.5, "background_db": 70}


@contextlib.contextmanager
def demo_rig(
    design: Design, link: LinkKind, probes: Probes = (), **simulator: object
) -> Iterator[SimulatedSite]:
    """A rig that fits the design. Its site file and state last only as long as it does.

    `probes` are [[probes]] for a floor, in place of the one in the middle of the beam.
    """
    with tempfile.TemporaryDirectory(prefix="qsirs-demo-", ignore_cleanup_errors=True) as folder:
        site = load_site(_write_site(Path(folder), design, link, probes, simulator))
        if simulator.get("imperfect") and not probes:
            site = _fit_for_commissioning(site, design)
        with simulate(site) as rig:
            yield rig


def demo_site(design: Design) -> Site:
    """The site of such a rig, to look at only: its file is gone."""
    with tempfile.TemporaryDirectory(prefix="qsirs-demo-", ignore_cleanup_errors=True) as folder:
        return load_site(_write_site(Path(folder), design, "serial", (), {}))


def _write_site(
    folder: Path, design: Design, link: LinkKind, probes: Probes, simulator: Mapping[str, object]
) -> Path:
    aperture, source, probe = design.aperture, design.source, _probe(design)
    columns, rows = (max(_PANEL_SIDE, math.ceil(n / _MOST_PANELS_A_SIDE)) for n in aperture.shape)
    # Half a turn covers all phases, and each level must be a whole step.
    stride = 2 * len(design.levels) if design.levels else 1
    steps_per_turn = stride * math.ceil(_STEPS_PER_TURN / stride)
    tables: dict[str, Any] = {
        "frequency_ghz": design.scenario.frequency_ghz,
        "surface": design.scenario.surface.model_dump(include=_SURFACE_KEYS),
        "element": {"steps_per_turn": steps_per_turn},
        "motors": {"takeup_steps": math.ceil(steps_per_turn / 100)},
        "source": _place(source)
        | {"gain_db": design.scenario.source.gain_db, "plane_wave": source.distance_m is None},
        "probe": _place(probe),
        "simulator": simulator if simulator.get("imperfect") else {**_SOUND_RIG, **simulator},
    }
    if isinstance(design.scenario, FloorScenario):
        _add_the_plan(tables, design.scenario, folder)
        if probes:
            # The floor's powers are told in dBm, so the source sends what the scenario says.
            tables["source"]["power_dbm"] = design.scenario.source.power_dbm
            tables |= {"probe": None, "probes": probes}
    return write_site(
        folder,
        shape=aperture.shape,
        panel_shape=aperture.gaps.panel_shape if aperture.gaps else (columns, rows),
        link=link,
        name="Demo",
        **tables,
    )


def _add_the_plan(tables: dict[str, Any], scenario: FloorScenario, folder: Path) -> None:
    tables["bandwidth_mhz"] = scenario.bandwidth_mhz
    tables["room"] = scenario.room and scenario.room.model_dump(mode="json", exclude_none=True)
    tables["source"]["polarization"] = scenario.source.polarization
    tables["probe"]["polarization"] = scenario.receiver.polarization
    if scenario.surface.element == "rotation":
        tables["element"]["handedness"] = scenario.surface.handedness
        return
    # A scenario has no curve, so this one is straight and without loss.
    write_file(folder / _CURVE, "setting,phase_deg\n0,0\n1,90\n2,180\n3,270\n4,360\n")
    steps_per_unit = tables["element"]["steps_per_turn"] / 4
    tables["element"] = {"kind": "table", "table": _CURVE, "steps_per_unit": steps_per_unit}


def _probe(design: Design) -> Point:
    """In the middle of what is covered, and well clear of a large surface."""
    scenario, centre = design.scenario, design.centre
    if isinstance(scenario, Scenario) and (step_deg := scenario.target.sample_step_deg):
        # Between its samples such a design may have holes.
        samples_deg = sample_points(scenario, step_deg).main_deg
        apart_deg = np.hypot(*(samples_deg - (centre.azimuth_deg, centre.zenith_deg)).T)
        centre = Point(*np.clip(samples_deg[apart_deg.argmin()], [-89, 1], [89, 179]).tolist())
    side_m = max(np.ptp(axis_m) for axis_m in design.aperture.axes_m())
    return replace(centre, distance_m=centre.distance_m or max(_PROBE_M, round(5 * side_m)))


def _fit_for_commissioning(site: Site, design: Design) -> Site:
    """Move the probe aside, within the beam if possible, where a mirror would reach it too."""
    from controller.commissioning.fitting.mounting import near_mirror

    assert site.probe is not None
    centre, channel, least_db = site.probe.point, design.channel, design.score.gain_db - 3
    places = [
        Point(centre.azimuth_deg + across_deg, centre.zenith_deg + down_deg, centre.distance_m)
        for across_deg, down_deg in _ASIDE_DEG
        if abs(centre.azimuth_deg + across_deg) < 90 and 0 < centre.zenith_deg + down_deg < 180
    ]
    places = [place for place in places if _is_in_the_room(site, place)]
    in_beam = (place for place in places if channel.gain_db(design.weights, place) >= least_db)
    for place in itertools.chain(in_beam, places):
        if not near_mirror(site, place):
            return site.model_copy(update={"probe": site.probe.moved_to(place)})
    return site


def _is_in_the_room(site: Site, place: Point) -> bool:
    if not (site.room and site.pose and site.probe):
        return True
    try:
        site.room.check_inside(plan_position_m(site.probe.moved_to(place), site.pose)[2], "", ())
    except ValueError:
        return False
    return True


def _place(point: Point) -> dict[str, float]:
    place = {"azimuth_deg": point.azimuth_deg, "zenith_deg": point.zenith_deg}
    return place | ({"distance_m": point.distance_m} if point.distance_m else {})
