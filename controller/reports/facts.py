"""A design's scenario in words, for its report."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from controller.designs import Design
from controller.wording import count
from optimizer.model.arrays import Complexes
from optimizer.model.geometry import Pose
from optimizer.problems.angles.scenario import Scenario
from optimizer.problems.angles.zones import Zone
from optimizer.problems.floor.evaluate import CHECK_PER_BEAMWIDTH, power_dbm
from optimizer.problems.floor.scenario import FloorScenario

Fact = tuple[str, str]


def scenario_facts(design: Design) -> list[Fact]:
    scenario, aperture = design.scenario, design.aperture
    spacings = scenario.aperture.spacings_wavelengths
    width_m, height_m = aperture.size_m
    mm = 1000 * aperture.wavelength_m
    spacing = " by ".join(f"{each:.4g} λ ({each * mm:.4g} mm)" for each in dict.fromkeys(spacings))
    facts = [
        ("Surface", f"{width_m:.2f} m wide and {height_m:.2f} m high"),
        ("Elements", f"{aperture.element_gain_db:g} dB each, spaced {spacing}"),
        ("Phases", f"{len(design.levels)} levels" if design.levels else "any"),
        ("Far field", f"beyond {aperture.fraunhofer_m:.1f} m"),
    ]
    if gaps := aperture.gaps:
        across, up = np.floor_divide(aperture.shape, gaps.panel_shape)
        columns, rows = gaps.panel_shape
        apart = " by ".join(f"{each * mm:.4g} mm" for each in dict.fromkeys(gaps.wavelengths))
        facts.append(
            ("Panels", f"{across}×{up} of {columns}×{rows} elements, with gaps of {apart}")
        )
    if scenario.bandwidth_mhz:
        facts.append(("Band", f"{scenario.bandwidth_mhz:g} MHz, over which the power is averaged"))
    if isinstance(scenario, FloorScenario):
        facts += _floor_facts(scenario)
    else:
        facts += _angle_facts(scenario)
    if design.method:
        options = "".join(f", {name} {value:g}" for name, value in design.options.items())
        facts.append(("Method", f"{design.method}, seed {design.seed}{options}"))
    return facts


def _angle_facts(scenario: Scenario) -> list[Fact]:
    source, sidelobes = scenario.source, scenario.sidelobes
    wave = f"{source.distance_m:g} m away" if source.distance_m else "a plane wave"
    direction = f"azimuth {source.azimuth_deg:g}°, zenith {source.zenith_deg:g}°"
    facts = [("Source", f"{direction}, {source.gain_db:g} dB, {wave}")]
    facts += [
        (f"Zone {number}" if number else "Target", _zone(zone))
        for number, zone in enumerate(scenario.areas)
    ]
    if step_deg := scenario.target.sample_step_deg:
        facts.append(("Samples", f"only every {step_deg:g}° counts"))
    zone = f"{sidelobes.guard_deg:g}° or more from the target, zenith {_span(sidelobes.zenith_deg)}"
    return [*facts, ("Sidelobes", zone)]


def _zone(zone: Zone) -> str:
    shape = f"polygon of {len(zone.polygon_deg)} corners" if zone.polygon_deg else zone.shape
    azimuths, zeniths = zone.corners_deg.T.tolist()
    mask = "tabulated" if zone.mask_table else zone.mask
    level = f" at {zone.level_db:+g} dB" if zone.level_db else ""
    return f"{shape}, azimuth {_span(azimuths)}, zenith {_span(zeniths)}, {mask} mask{level}"


def _span(angles_deg: Sequence[float]) -> str:
    return f"{min(angles_deg):zg}° to {max(angles_deg):zg}°"


def _floor_facts(scenario: FloorScenario) -> list[Fact]:
    source, receiver = scenario.source, scenario.receiver
    sent = [
        f"at {_place(source.position_m)}",
        f"{source.power_dbm:g} dBm",
        f"{source.gain_db:g} dB",
    ]
    heard = [f"{receiver.height_m:g} m high", f"{receiver.gain_db:g} dB", receiver.polarization]
    facts = [
        ("Mounting", describe_pose(scenario.pose)),
        ("Source", ", ".join(filter(None, [*sent, source.polarization]))),
        ("Receivers", ", ".join(filter(None, heard))),
    ]
    if scenario.channels:
        facts.append(("Channels", f"from {Path(scenario.channels.file).name}"))
    elif room := scenario.room:
        parts = [
            f"{room.floor} floor" if room.floor else "no floor",
            f"{room.ceiling} ceiling at {room.height_m:g} m" if room.ceiling else "no ceiling",
            count(len(room.walls), "wall"),
            count(len(room.pillars), "pillar"),
        ]
        facts.append(("Room", f"{', '.join(parts)}; up to {count(room.bounces, 'bounce')}"))
    return facts


def describe_pose(pose: Pose) -> str:
    tilt = f", tilted {abs(pose.tilt_deg):g}° {'down' if pose.tilt_deg > 0 else 'up'}"
    return (
        f"at {_place(pose.position_m)}, heading {pose.heading_deg:zg}°{tilt * bool(pose.tilt_deg)}"
    )


def _place(position_m: Sequence[float]) -> str:
    return f"({', '.join(f'{part:.10g}' for part in position_m)}) m"


def area_rows(scenario: FloorScenario, weights: Complexes) -> list[tuple[str, list[float]]]:
    """For each area: square metres, level, and the lowest and highest power in dBm."""
    rows = []
    for label, area in scenario.labelled:
        places_m = scenario.plane.sample(area.polygon, CHECK_PER_BEAMWIDTH)
        power = power_dbm(scenario, weights, places_m)
        numbers = [area.polygon.area, area.level_db, np.nanmin(power), np.nanmax(power)]
        rows.append((label[0].upper() + label[1:], numbers))
    return rows
