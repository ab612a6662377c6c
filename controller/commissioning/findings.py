"""What a run found wrong with the build, and what it could not see, in words."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from controller.calibration import Calibration, PanelCalibration
from controller.commissioning import exchange
from controller.commissioning.belief import found_point
from controller.commissioning.scene import Scene
from controller.site.sections import PanelSettings
from optimizer.propagation import Point

Kind = Literal["handedness", "turned", "backwards", "exchanged", "tilted", "dark", "doubt"]

SIGMAS = 4.0
MOST_DISAGREEMENT_DEG = 20.0
_SETTLE = "Look at the labels, or commission with --probe auto."


@dataclass(frozen=True)
class Finding:
    """One that is not `corrected` needs a person, and leaves the surface short of its design."""

    kind: Kind
    panels: tuple[str, ...]
    corrected: bool
    text: str


def findings(scene: Scene, found: Calibration) -> list[Finding]:
    site, result = scene.site, []
    if found.handedness != site.element.handedness:
        text = f'The handedness is "{found.handedness}", the opposite of what the site file says.'
        result.append(Finding("handedness", (), True, text))
    doubts, blind = exchange.doubts(scene, found), exchange.blindness(scene, found) is not None
    for written, panel in zip(site.panels, found.panels, strict=True):
        result += _mounting(written, panel)
        if panel.id not in doubts:
            result += _condition(scene, panel, blind)
    owners = {(panel.column, panel.row): panel.id for panel in site.panels}
    places = {panel.id: owners[panel.column, panel.row] for panel in found.panels}
    for ids, what in _moves(places):
        # Among neighbours, chance tilts can draw a third panel into an exchange.
        sure = not blind or places[ids[1]] == ids[0]
        text = f"{what}." if sure else f"{what}, it seems. {_SETTLE}"
        result.append(Finding("exchanged" if sure else "doubt", ids, sure, text))
    for ids, what in _moves(doubts):
        text = f"Either {what[0].lower()}{what[1:]}, or the tilt is above max_tilt_deg. {_SETTLE}"
        result.append(Finding("doubt", ids, False, text))
    return result + list(_disagreement(scene, found))


def limits(scene: Scene, found: Calibration) -> list[str]:
    """What these probe positions cannot determine."""
    if len(found.spots) == 1:
        lines = [
            "One probe position cannot tell its own error from the source's: if the probe stands "
            "1° from where the site file says, every beam points 1° off with it.",
            "Nor can it tell a panel's phase from a panel that stands proud, or a reflection from "
            "the surface's own field. The background is known only here.",
        ]
    else:
        worst_deg = max(apart_deg(spot.point, found_point(spot)) for spot in found.spots)
        lines = [
            f"The {len(found.spots)} probe positions agree within {worst_deg:.2f}°. An error that "
            "they all share counts as the source's, and points every beam off with it."
        ]
    if blind := exchange.blindness(scene, found):
        point = blind.remedy
        lines.append(
            f"An exchange within {blind.pairs} pairs of neighbouring panels could pass for tilt. "
            f"To rule it out, add --probe {point.azimuth_deg:g},{point.zenith_deg:g},"
            f"{point.distance_m:g}."
        )
    return [*lines, "One probe does not prove an area: check the coverage with `qsirs survey`."]


def apart_deg(one: Point, other: Point) -> float:
    return float(np.degrees(2 * np.arcsin(np.linalg.norm(one.unit - other.unit) / 2)))


def _mounting(written: PanelSettings, panel: PanelCalibration) -> Iterator[Finding]:
    if turn_deg := (panel.orientation_deg - written.orientation_deg) % 360:
        text = (
            f"Panel {panel.id} is mounted turned by {turn_deg}° counter-clockwise, seen from the "
            f"front (orientation_deg = {panel.orientation_deg})."
        )
        yield Finding("turned", (panel.id,), True, text)
    if panel.direction != written.direction:
        text = f"The motors of panel {panel.id} run backwards (direction = {panel.direction})."
        yield Finding("backwards", (panel.id,), True, text)


def _condition(scene: Scene, panel: PanelCalibration, blind: bool) -> Iterator[Finding]:
    tilt_deg, limit_deg = float(np.hypot(*panel.tilt_deg)), scene.settings.max_tilt_deg
    if panel.dark:
        text = (
            f"Panel {panel.id} gives only {panel.amplitude:.0%} of its field, however it is "
            "driven. Check its motor supply, its couplings, and that nothing shades it."
        )
        yield Finding("dark", (panel.id,), False, text)
    elif not scene.heard(panel):
        text = f"Most motors of panel {panel.id} found no home. Check its supply and its sensors."
        yield Finding("dark", (panel.id,), False, text)
    elif tilt_deg > limit_deg + SIGMAS * max(panel.tilt_sigma_deg):
        text = f"Panel {panel.id} is tilted by {tilt_deg:.1f}°, more than {limit_deg:g}°"
        if blind:
            yield Finding("doubt", (panel.id,), False, f"{text}, or is exchanged. {_SETTLE}")
        else:
            yield Finding("tilted", (panel.id,), True, f"{text}.")


def _moves(places: dict[str, str]) -> Iterator[tuple[tuple[str, str], str]]:
    for panel, other in places.items():
        if places.get(other) != panel:
            yield (panel, other), f"Panel {panel} hangs in the place of panel {other}"
        elif panel < other:
            yield (panel, other), f"Panels {panel} and {other} are exchanged"


def _disagreement(scene: Scene, found: Calibration) -> Iterator[Finding]:
    lit = [panel.id for panel in found.panels if scene.heard(panel)]
    extra_deg = [[spot.panel_phases_deg.get(each, 0) for each in lit] for spot in found.spots]
    rms_deg = float(np.sqrt(np.mean(np.square(extra_deg)))) if lit else 0.0
    if len(found.spots) > 1 and rms_deg > MOST_DISAGREEMENT_DEG:
        text = (
            f"The probe positions disagree about the panels' phases by {rms_deg:.0f}° rms. "
            "Check their distances, and look for a strong reflection near the probe."
        )
        yield Finding("doubt", (), False, text)
