"""What a run found wrong with the build, and what it could not see, in words."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from controller.calibration import Calibration, PanelCalibration
from controller.commissioning.fitting.exchange import (
    ALARM_ODDS,
    DOUBT_ODDS,
    Rival,
    telling_position,
)
from controller.commissioning.fitting.parameters import found_point
from controller.commissioning.fitting.scene import Scene
from controller.site.schema import PanelSettings

Kind = Literal["handedness", "turned", "backwards", "exchanged", "tilted", "dark", "doubt"]

SIGMAS = 4.0
MOST_DISAGREEMENT_DEG = 20.0
MOST_NAMED = 8
_SETTLE = "Look at the labels, or commission with --probe auto."


@dataclass(frozen=True)
class Finding:
    """One that is not `corrected` needs a person, and leaves the surface short of its design."""

    kind: Kind
    panels: tuple[str, ...]
    corrected: bool
    text: str


def findings(scene: Scene, found: Calibration, rivals: Sequence[Rival]) -> list[Finding]:
    site, result = scene.site, []
    if found.handedness != site.element.handedness:
        text = f'The handedness is "{found.handedness}", the opposite of what the site file says.'
        result.append(Finding("handedness", (), True, text))
    doubted = {each for rival in rivals if rival.odds > DOUBT_ODDS for each in rival.moves}
    alarms = [rival for rival in rivals if rival.odds > ALARM_ODDS]
    alarming = {each for rival in alarms for each in rival.moves}
    unsettled = {each for rival in rivals for each in rival.moves}
    for written, panel in zip(site.panels, found.panels, strict=True):
        result += _mounting(written, panel)
        if panel.id not in alarming or not scene.heard(panel):
            result += _condition(scene, panel, panel.id in unsettled)
    owners = {(panel.column, panel.row): panel.id for panel in site.panels}
    places = {panel.id: owners[panel.column, panel.row] for panel in found.panels}
    for ids, what in _moves(places):
        sure = doubted.isdisjoint(ids)
        text = (
            f"{what}." if sure else f"{what}, it seems, and the calibration assumes so. {_SETTLE}"
        )
        result.append(Finding("exchanged" if sure else "doubt", ids, sure, text))
    for rival in alarms:
        if all(places[each] == each for each in rival.moves):
            text = f"Panels {_named(rival)} may be exchanged. {_SETTLE}"
            result.append(Finding("doubt", tuple(rival.moves), False, text))
    return result + list(_disagreement(scene, found))


def open_question(scene: Scene, found: Calibration, rivals: Sequence[Rival]) -> str | None:
    """Which exchanges the readings cannot rule out, and what would."""
    if not rivals:
        return None
    index = {panel.id: number for number, panel in enumerate(found.panels)}
    pairs = np.zeros((len(index), len(index)), bool)
    for panel, other in (move for rival in rivals for move in rival.moves.items()):
        pairs[index[panel], index[other]] = True
    point = telling_position(scene, found, pairs)
    names = "; ".join(_named(rival) for rival in rivals[:MOST_NAMED])
    more = f"; and {len(rivals) - MOST_NAMED} more" if len(rivals) > MOST_NAMED else ""
    return (
        f"These readings cannot rule out an exchange of {names}{more}, which could pass for tilt. "
        "Read those panels' labels, or commission with a further position: "
        f"--probe {point.azimuth_deg:g},{point.zenith_deg:g},{point.distance_m:g}"
    )


def limits(found: Calibration) -> list[str]:
    """What these probe positions cannot determine."""
    if len(found.spots) == 1:
        lines = [
            "One probe position cannot tell its own error from the source's: if the probe stands "
            "1° from where the site file says, every beam points 1° off with it.",
            "Nor can it tell a panel's phase from a panel that stands proud, or a reflection from "
            "the surface's own field. The background is known only here.",
        ]
    else:
        worst_deg = max(spot.point.apart_deg(found_point(spot)) for spot in found.spots)
        lines = [
            f"The {len(found.spots)} probe positions agree within {worst_deg:.2f}°. An error that "
            "they all share counts as the source's, and points every beam off with it."
        ]
    return [*lines, "One probe does not prove an area: check the coverage with `qsirs survey`."]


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


def _condition(scene: Scene, panel: PanelCalibration, unsettled: bool) -> Iterator[Finding]:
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
        if unsettled:
            yield Finding("doubt", (panel.id,), False, f"{text}, or is exchanged. {_SETTLE}")
        else:
            yield Finding("tilted", (panel.id,), True, f"{text}.")


def _named(rival: Rival) -> str:
    *others, last = rival.moves
    chance = f" (a chance of {rival.chance:.0%})" if rival.odds > DOUBT_ODDS else ""
    return f"{', '.join(others)} and {last}{chance}"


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
