"""What is wrong with the panel or the site file, and what the run cannot tell."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from controller.bench.fitting.reading import MOST_TILT
from controller.bench.results import Elements, Measured, Pattern
from controller.bench.setup import Bench
from controller.wording import count

Keys = dict[str, dict[str, object]]

# Smaller errors are trimmed too, but are no finding.
NOTABLE_PHASE_DEG = 30.0
NOTABLE_GEAR, NOTABLE_PLAY, TAKEUP_MARGIN = 2e-4, 1e-3, 1.5
MOST_DRIFT_DB, MOST_SHORTFALL_DB = 1.0, 3.0
MOST_LISTED = 12

_SETTLING = "A second probe, a turntable or a VNA settles it."
_FAULTS = {
    "jammed": "found no home. Check the gears, the wiring and the home sensor.",
    "slipping": "answered, but lost steps. Tighten the coupling, or lower the speed.",
    "dead": "did not change the signal. The element is jammed, loose or broken.",
    "weak": "gave under 60% of the usual field. Check the element, and what stands before it.",
}


@dataclass(frozen=True)
class Finding:
    """`corrected` means that the trim or a key mends it. The others need a person."""

    kind: str
    motors: tuple[int, ...]
    corrected: bool
    text: str


def keys(bench: Bench, found: Elements) -> Keys:
    """Those of the site file that the measurement contradicts."""
    element: dict[str, object] = {}
    if found.trim and found.trim.handedness != bench.site.element.handedness:
        element["handedness"] = found.trim.handedness
    if turn := found.steps_per_turn:
        off = Measured(abs(turn.value - bench.range_steps), turn.sigma)
        if off.exceeds(0, NOTABLE_GEAR * turn.value):
            element["steps_per_turn"] = round(turn.value, 2)
    motors: dict[str, object] = {}
    play, takeup = found.backlash_steps, bench.site.motion.takeup_steps
    notable = NOTABLE_PLAY * bench.range_steps
    if play and (play.exceeds(takeup, notable) or play.value > bench.covered_steps):
        motors["takeup_steps"] = math.ceil(TAKEUP_MARGIN * (play.value + play.sigma))
    return {name: table for name, table in (("element", element), ("motors", motors)) if table}


def of_elements(bench: Bench, found: Elements) -> Iterator[Finding]:
    for kind, text in _FAULTS.items():
        if motors := tuple(n for n, state in enumerate(found.states) if state == kind):
            yield Finding(kind, motors, False, f"{_named(bench, motors)} {text}")
    if found.basis == "unknown":
        text = f"The readings fit the opposite of every phase just as well. {_SETTLING}"
        yield Finding("sense", (), False, text)
    if found.far_off:
        text = "The phases line up as if an antenna stood far from its written place. Check the "
        text += "signs of both azimuths, the distances, and the panel's orientation_deg."
        yield Finding("antennas", (), False, text)
    if motors := tuple(np.flatnonzero(found.reversed).tolist()):
        yield Finding("reversed", motors, True, f"{_named(bench, motors)} turned the other way.")
    notable = abs(found.errors_deg) > np.maximum(NOTABLE_PHASE_DEG, 5 * found.sigmas_deg)
    if motors := tuple(np.flatnonzero(notable).tolist()):
        rms_deg = np.sqrt(np.nanmean(found.errors_deg**2))
        text = f"{count(len(motors), 'motor')} stood over {NOTABLE_PHASE_DEG:g}° of phase from the "
        text += f"rest. The whole panel's error is {rms_deg:.0f}° rms."
        yield Finding("zero", motors, bench.rotates, text)
    changes = {key: x for table in keys(bench, found).values() for key, x in table.items()}
    if hand := changes.get("handedness"):
        text = f"The elements are {hand}-handed, or else the motors turn against `direction`."
        yield Finding("handedness", (), True, text)
    if turn := changes.get("steps_per_turn"):
        text = f"A turn takes {turn} steps, and the site file says {bench.range_steps:g}."
        yield Finding("gear", (), True, text)
    if "takeup_steps" in changes and (play := found.backlash_steps):
        text = f"The backlash of {play.value:.0f} steps is more than takeup_steps covers."
        yield Finding("backlash", (), True, text)


def of_pattern(found: Pattern, link_db: float | None) -> Iterator[Finding]:
    """The elements' readings tell the link's true budget, if this run took them."""
    short_db = found.predicted.peak_db - found.measured.peak_db + (link_db or 0)
    if short_db > MOST_SHORTFALL_DB:
        text = f"The beam is {short_db:.1f} dB under its prediction. Check "
        text += "the link budget, " * (link_db is None) + "the antennas' places and [turntable]."
        yield Finding("pattern", (), False, text)
    elif abs(off_deg := found.pointing_error_deg or 0) > (found.predicted.beamwidth_deg or 0) / 2:
        text = f"The beam points {abs(off_deg):.1f}° from its prediction, which is over half its "
        text += "width. Check the antennas' places, and zero_deg and direction under [turntable]."
        yield Finding("pattern", (), False, text)


def reservations(bench: Bench, found: Elements | None, pattern: Pattern | None) -> Iterator[str]:
    """What the result rests on, and this bench could not check."""
    if found and found.basis == "assumed":
        what = "handedness, and with it every zero," if bench.rotates else "sign of the curve"
        yield (
            f"The {what} is assumed: a power meter at one place reads the same for the opposite. "
            + _SETTLING
        )
    if found and found.trim:
        yield from _of_trim(bench, found)
    if found and found.centre == "even loss":
        yield (
            "The loss is not measured, and the phases assume that it is even. For both, put the "
            f"panel on its own and the probe in its mirror image, at {bench.mirror_place}."
        )
    if found and found.centre == "doubtful mirror":
        yield (
            "The loss varies much with the setting. A direct path from the source to the probe "
            "would look the same: shield one from the other, and measure again."
        )
    if found and (play := found.backlash_steps) and play.value > bench.covered_steps:
        yield "The backlash was not taken up in this run. Adopt the keys, and measure again."
    if found and (abs(np.diff(found.curve.phases_deg)) > 90).any() and bench.run_up_steps:
        yield "The phase moves by over 90° between two rows of the curve. Raise bench.curve_points."
    if pattern and abs(pattern.drift_db) > MOST_DRIFT_DB:
        yield f"The pattern's peak read {pattern.drift_db:+.1f} dB at the end: something drifted."
    if pattern and (pattern.measured.beamwidth_deg or math.inf) < 3 * bench.settings.step_deg:
        yield "The main lobe has too few points for its figures. Lower bench.step_deg."


def _of_trim(bench: Bench, found: Elements) -> Iterator[str]:
    if found.smooth_deg > bench.settings.max_error_deg:
        yield (
            f"A smooth error of {found.smooth_deg:.0f}° rms is left out of the trim, since a "
            "misplaced antenna gives the same. If both stand as written, it is the panel's."
        )
    if found.hidden_deg > bench.settings.max_error_deg and not found.far_off:
        yield (
            "The zeros scatter too widely to show a misplaced antenna. Each degree of its "
            f"direction goes into the trim as {_per_degree(bench):.0f}° rms: check both places."
        )
    if not found.finds_home:
        yield (
            "This panel has no home sensors. The zeros count from where its motors were last "
            "zeroed, and hold only as well as each element is put back there."
        )


def _per_degree(bench: Bench) -> float:
    """The rms phase that passes for each degree of an antenna's direction."""
    return float(bench.shapes[:2].std(axis=1).max() / MOST_TILT)


def limits(bench: Bench, found: Elements | None, pattern: Pattern | None) -> Iterator[str]:
    if found:
        yield "A phase or a loss that all elements share. Commissioning finds those on the wall."
        if found.smooth_deg:
            yield (
                f"Whether a smooth error of {found.smooth_deg:.1f}° rms is the panel's. It is left "
                f"out, since an antenna {found.antenna_off_deg:.1f}° from its place gives the same."
            )
        else:
            yield (
                "An antenna that is out of place, or an echo. Each degree of an antenna's "
                f"direction passes for {_per_degree(bench):.1f}° rms of the elements' phases."
            )
        if found.leak_db:
            yield "The leak from another fixed path to the probe. Its figure assumes none."
        elif bench.rotates:
            yield (
                "The leak from the rest of the static field. It shows, if it is strong enough, "
                f"to a linear probe at {bench.mirror_place}."
            )
        elif found.centre != "even loss":
            yield (
                "A fixed path to the probe from a part of the curve. One 40 dB under the focused "
                f"beam, with any faulty elements, bends it by {found.centre_sigma_deg:.1f}° rms."
            )
        yield "Which element a motor turns. Exchanged wires pass for errors of the zeros."
        if not found.finds_home:
            yield "A jam from a dead element, or a motor that jams in the last readings."
        if bench.panel.placement.geared:
            yield "The elements of one motor from each other. Their differences stay as written."
    if pattern:
        yield "The panel's pointing error from an error of the turntable's zero."
        far_m = bench.site.aperture.fraunhofer_m
        if bench.probe.distance_m < far_m:
            yield (
                f"The far field, which begins at {far_m:.1f} m. The pattern and its prediction "
                f"are for {bench.probe.distance_m:g} m."
            )


def _named(bench: Bench, motors: tuple[int, ...]) -> str:
    """Each with its element's column and row."""
    columns, rows = bench.panel.placement.first_elements
    names = [f"{n} ({columns[n]}, {rows[n]})" for n in motors[:MOST_LISTED]]
    more = f" and {len(motors) - MOST_LISTED} more" * (len(motors) > MOST_LISTED)
    return f"Motor{'s' * (len(motors) > 1)} {', '.join(names)}{more}"
