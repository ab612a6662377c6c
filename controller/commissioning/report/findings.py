"""What a run found wrong with the build, and what it could not see, in words."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from controller.calibration import Calibration, PanelCalibration
from controller.commissioning.fitting.estimate import Estimate
from controller.commissioning.fitting.exchange import Pair, Placed
from controller.commissioning.fitting.mounting import near_mirror
from controller.commissioning.fitting.scene import SOURCE, Scene
from controller.site.schema import PanelSettings
from optimizer.model.geometry import Point

Kind = Literal[
    "handedness",
    "turned",
    "backwards",
    "exchanged",
    "tilted",
    "dark",
    "doubt",
    "elements",
    "uncertain",
]

SIGMAS = 4.0
# What the elements' errors, and the fit's own, may each cost the coverage.
MOST_LOSS_DB = 1.0
# A fit that leaves more of the readings' variance unexplained cannot vouch for its own error.
POOR = 0.2
# With fewer spots than this, a reflection cannot be placed on the source's side or the probe's.
FEWEST_FOR_ECHOES = 3
MOST_LINK_DB = 4.0
MOST_NAMED = 8
_SETTLE = "Look at the labels, or commission with more probes or with --probe auto."


@dataclass(frozen=True)
class Finding:
    """One that is not `corrected` needs a person, and leaves the surface short of its design."""

    kind: Kind
    panels: tuple[str, ...]
    corrected: bool
    text: str


def findings(
    placed: Placed, found: Calibration, unsettled: Sequence[Pair], echoes: bool
) -> list[Finding]:
    scene, result = placed.estimate.scene, []
    fades = echoes and (len(found.spots) < FEWEST_FOR_ECHOES or not scene.site.room)
    if found.handedness != scene.site.element.handedness:
        text = f'The handedness is "{found.handedness}", the opposite of what the site file says.'
        result.append(Finding("handedness", (), True, text))
    doubted, open_ids = ({*itertools.chain(*pairs)} for pairs in (placed.doubtful, unsettled))
    for written, panel in zip(scene.site.panels, found.panels, strict=True):
        result += _mounting(written, panel)
        if panel.id not in doubted or not scene.heard(panel):
            result += _condition(scene, panel, panel.id in open_ids, fades)
    owners = {(panel.column, panel.row): panel.id for panel in scene.site.panels}
    places = {panel.id: owners[panel.column, panel.row] for panel in found.panels}
    for ids, what in _moves(places):
        sure = doubted.isdisjoint(ids)
        text = (
            f"{what}." if sure else f"{what}, it seems, and the calibration assumes so. {_SETTLE}"
        )
        result.append(Finding("exchanged" if sure else "doubt", ids, sure, text))
    for pair in placed.doubtful:
        if all(places[each] == each for each in pair):
            text = f"Panels {' and '.join(pair)} may be exchanged. {_SETTLE}"
            result.append(Finding("doubt", pair, False, text))
    if placed.estimate.roughness > POOR:
        result = [_guessed(each) if each.corrected else each for each in result]
    elif scene.site.groups and len(found.spots) == 1:
        # Groups steer too little to tell one panel's mistake from a source that stands elsewhere.
        why = "from one probe position, which cannot settle it for geared groups"
        result = [_guessed(each, why) if each.corrected else each for each in result]
    return result + list(_losses(placed.estimate, found))


def of_new(scene: Scene, found: Calibration) -> tuple[Finding, ...]:
    """Of the panels that have been replaced."""
    return tuple(
        finding
        for panel in found.panels
        if panel.id in scene.replaced
        for finding in (
            *_mounting(scene.site.panel(panel.id), panel),
            *_condition(scene, panel, unsettled=False, fades=False),
        )
    )


def open_question(unsettled: Sequence[Pair], telling: Point | None) -> str | None:
    if not unsettled:
        return None
    names = "; ".join(" and ".join(pair) for pair in unsettled[:MOST_NAMED])
    more = f"; and {len(unsettled) - MOST_NAMED} more" if len(unsettled) > MOST_NAMED else ""
    where = (
        f": --probe {telling.azimuth_deg:g},{telling.zenith_deg:g},{telling.distance_m:g}"
        if telling
        else "."
    )
    return (
        f"These readings cannot rule out an exchange of {names}{more}, which could pass for tilt. "
        f"Read those panels' labels, or commission with a further position{where}"
    )


def reservations(estimate: Estimate, found: Calibration, echoes: bool) -> Iterator[str]:
    """Why a run without a fault is still no plain pass."""
    spots, draft = list(estimate.model.spots), estimate.draft
    if len(spots) == 1:
        yield (
            "Nothing checks the one probe's position. If it stands 1° from where the site file "
            "says, every beam points 1° off with it. Add probes, or carry it to further positions."
        )
    if echoes and len(spots) < FEWEST_FOR_ECHOES:
        yield (
            "There are reflections, and so few probes cannot tell those near the source from "
            "their own. Coverage may be several dB under its prediction. Use six [[probes]]."
        )
    elif not estimate.scene.site.room and draft.has_echoes(SOURCE):
        yield (
            "There are reflections, and the site file has no [room]. The source's were learned, "
            "but predictions know none on the way to the floor."
        )
    if estimate.scene.site.room and abs(found.link_db) > MOST_LINK_DB:
        yield (
            f"The link is {found.link_db:+.0f} dB against its budget, and predictions take that to "
            "hold all over the floor. Check the source's power and position, and the walls."
        )
    if len(spots) == 1 and near_mirror(estimate.scene.site, draft.point(spots[0])):
        yield (
            "The probe stands where a plain mirror or a turned panel would send the beam too, so "
            "handedness and mounting cannot be told from there. Move it about 10° to one side."
        )


def limits(found: Calibration) -> list[str]:
    """What these probe positions cannot determine."""
    if len(found.spots) == 1:
        first = (
            "One probe position cannot tell a panel's phase from a panel that stands proud. "
            "The background is known only here."
        )
    else:
        worst_deg = max(spot.point.apart_deg(spot.found_point) for spot in found.spots)
        first = (
            f"The {len(found.spots)} probe positions agree within {worst_deg:.2f}°. An error that "
            "they all share counts as the source's, and points every beam off with it."
        )
    return [first, "Probes do not prove an area: check the coverage with `qsirs survey`."]


def _guessed(finding: Finding, why: str = "from a poor fit") -> Finding:
    text = f"{finding.text} So it seems {why}, and the calibration assumes so."
    return Finding("doubt", finding.panels, False, text)


def _losses(estimate: Estimate, found: Calibration) -> Iterator[Finding]:
    if found.element_loss_db > MOST_LOSS_DB:
        text = (
            f"Single elements err by about {found.element_error_deg:.0f}° rms, which takes "
            f"{found.element_loss_db:.1f} dB from every beam. Check their zeros and couplings, "
            "and steps_per_turn or the element's table."
        )
        yield Finding("elements", (), False, text)
    elif estimate.roughness > POOR:
        text = (
            f"The fit leaves {estimate.roughness:.0%} of how the readings vary unexplained, so "
            "its figures may flatter. Check [element] and the drawing, and use more probes."
        )
        yield Finding("uncertain", (), False, text)
    every = {spot.name for spot in estimate.scene.spots}
    if 2 * len(lost := every - {spot.name for spot in found.spots}) >= len(every) > 2:
        text = (
            f"{len(lost)} of the {len(every)} probes were left out, so little of the floor has "
            "had a say. Mend them, or check the source's position, and commission again."
        )
        yield Finding("uncertain", (), False, text)
    if found.fit_loss_db > MOST_LOSS_DB:
        text = (
            f"The phases stay uncertain by {found.phase_sigma_deg:.0f}° rms, which may take "
            f"{found.fit_loss_db:.1f} dB from the coverage. Indoors, draw the [room], and "
            "use more [[probes]], spread over the floor."
        )
        yield Finding("uncertain", (), False, text)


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


def _condition(
    scene: Scene, panel: PanelCalibration, unsettled: bool, fades: bool
) -> Iterator[Finding]:
    tilt_deg, limit_deg = float(np.hypot(*panel.tilt_deg)), scene.settings.max_tilt_deg
    if panel.dark and fades:
        text = (
            f"Panel {panel.id} gives only {panel.amplitude:.0%} of its field. It is "
            "faulty, or a reflection cancels it. A [room] and more probes would tell."
        )
        yield Finding("dark", (panel.id,), False, text)
    elif panel.dark:
        text = (
            f"Panel {panel.id} gives only {panel.amplitude:.0%} of its field, however it is "
            "driven. Check its motor supply, its couplings, and that nothing shades it."
        )
        if scene.site.room:
            text += " Check the source's height too: reflections may cancel its wave there."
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


def _moves(places: dict[str, str]) -> Iterator[tuple[tuple[str, str], str]]:
    for panel, other in places.items():
        if places.get(other) != panel:
            yield (panel, other), f"Panel {panel} hangs in the place of panel {other}"
        elif panel < other:
            yield (panel, other), f"Panels {panel} and {other} are exchanged"
