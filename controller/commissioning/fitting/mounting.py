"""Turned and backward panels.

Such a panel sends its beam elsewhere, so the fit finds it dark. Driving it as if it had a given
mistake lights it up again when the guess is right.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from controller.calibration import Calibration, PanelCalibration
from controller.commissioning.fitting.estimate import Estimate, fit
from controller.commissioning.fitting.parameters import edit_panels
from controller.commissioning.fitting.search import rephase, search
from controller.site import Site
from optimizer.model.geometry import Point

# In the units of Estimate.surprise: odds of about 150 to 1.
CONVINCING = 10.0
DESCENTS = 2
QUARTERS_DEG = (0, 180, 90, 270)


@dataclass(frozen=True)
class Mistake:
    turn_deg: int
    backwards: bool

    def possible(self, site: Site, panel: PanelCalibration) -> bool:
        fits = self.turn_deg % 180 == 0 or panel.columns == panel.rows
        return fits and (site.mechanics.rotates or not self.backwards)

    def made_by(
        self, site: Site, mounting: Calibration, ids: Sequence[str] | None = None
    ) -> Calibration:
        """With this mistake on those of the panels that can make it, or on all that can."""
        edits = {
            panel.id: {
                "orientation_deg": (panel.orientation_deg + self.turn_deg) % 360,
                "direction": -panel.direction if self.backwards else panel.direction,
            }
            for panel in mounting.panels
            if (ids is None or panel.id in ids) and self.possible(site, panel)
        }
        return edit_panels(mounting, edits)


def lit_by(turn_deg: int) -> tuple[Mistake, ...]:
    """Half a turn and backward motors both mirror a panel's beam, so the mistakes come in pairs.

    The two differ in the sign of the phase that a panel adds, which the fit tells apart.
    """
    pair = Mistake(turn_deg, False), Mistake((turn_deg + 180) % 360, True)
    return pair if turn_deg else pair[1:]


def opposite(mounting: Calibration) -> Calibration:
    other = "left" if mounting.handedness == "right" else "right"
    return mounting.model_copy(update={"handedness": other})


def wholly(site: Site, written: Calibration) -> tuple[list[Calibration], list[float]]:
    """The ways that all panels together may hang, which steer differently, and their chances."""
    half, *quarters = (
        Mistake(turn_deg, False).made_by(site, written) for turn_deg in (180, 90, 270)
    )
    guesses = [written, opposite(written) if site.mechanics.rotates else half]
    if all(panel.columns == panel.rows for panel in written.panels):
        guesses += quarters
    return guesses, [0.84, 0.12, 0.02, 0.02][: len(guesses)]


def near_mirror(site: Site, probe: Point) -> bool:
    """Where the panels need no steering to reach the probe, no mistake can steer them off it."""
    panel = max(site.panels, key=lambda each: each.columns * each.rows)
    paths = site.channel.toward(probe)[panel.placement.area]
    wrong = [paths.conj(), np.rot90(paths)] if panel.columns == panel.rows else [paths.conj()]
    alike = max(abs(np.vdot(each, paths)) for each in wrong) / np.vdot(paths, paths).real
    return bool(min(paths.shape) >= 4 and alike > 0.6)


def remounted(best: Estimate, guess: Calibration) -> Estimate:
    """The fit with the panels hanging as in the guess."""
    scene, evidence, was = best.scene, best.evidence, best.draft.mounting
    pairs = zip(guess.panels, was.panels, strict=True)
    places = [scene.place(new) for new, old in pairs if new != old]
    draft = replace(best.draft, mounting=guess)
    trial = fit(evidence, rephase(evidence, draft, places), rounds=4)
    if trial.rough and best.rough and len(evidence.listening) == 1:
        # The wrong mounting may have led the other panels astray too.
        return min(trial, search(evidence, draft, DESCENTS), key=lambda each: each.surprise)
    return trial


def explain(best: Estimate, turn_deg: int) -> Estimate:
    """Give dark panels the mistakes of this turn while that explains the readings better."""
    while best.suspects:
        trials = [_trial(best, mistake) for mistake in lit_by(turn_deg)]
        better = [t for t in trials if t and t.surprise < best.surprise - CONVINCING]
        if not better:
            break
        best = min(better, key=lambda trial: trial.surprise)
    return best


def recant(best: Estimate) -> Estimate:
    """Take back each of a few panels' mistakes that the readings no longer call for."""
    site, keys = best.scene.site, {"orientation_deg", "direction"}
    pairs = zip(site.panels, best.draft.mounting.panels, strict=True)
    odd = [
        was for was, now in pairs if was.model_dump(include=keys) != now.model_dump(include=keys)
    ]
    for panel in odd if 2 * len(odd) < len(site.panels) else ():
        guess = edit_panels(best.draft.mounting, {panel.id: panel.model_dump(include=keys)})
        trial = remounted(best, guess)
        best = trial if trial.surprise < best.surprise + CONVINCING else best
    return best


def simplest(best: Estimate, others: Sequence[Calibration] = ()) -> Estimate:
    """Opposite handedness looks much like every panel backwards, or every panel upside down.

    Element trims and the wavefront's curvature can tell them apart. Otherwise fewer mistakes win.
    """
    site, mounting, rivals = best.scene.site, best.draft.mounting, list(others)
    if site.mechanics.rotates:
        rivals += [mistake.made_by(site, opposite(mounting)) for mistake in lit_by(180)]
        if mounting.handedness != site.element.handedness:
            rivals.append(opposite(mounting))  # With two phase levels, handedness is no matter.
    # Several probes' smooth fit gives way only to one with fewer mistakes.
    if not best.rough and len(best.unexplained) > 1:
        rivals = [rival for rival in rivals if oddness(site, rival) < oddness(site, mounting)]
    else:
        # A search may do better than the fit so far, whichever way the panels hang.
        rivals.insert(0, mounting)
    trials = [search(best.evidence, replace(best.draft, mounting=r), DESCENTS) for r in rivals]
    return min([best, *trials], key=lambda e: e.surprise + oddness(site, e.draft.mounting))


def oddness(site: Site, mounting: Calibration) -> float:
    """Added to the surprise. It grows slowly, since one cause can make many mistakes."""
    odd = sum(
        (found.orientation_deg != written.orientation_deg) + (found.direction != written.direction)
        for found, written in zip(mounting.panels, site.panels, strict=True)
    )
    # Of equal accounts, a wrong line in the site file is likelier than a wrongly built panel.
    return float(8 * np.log2(1 + odd + 0.5 * (mounting.handedness != site.element.handedness)))


def _trial(best: Estimate, mistake: Mistake) -> Estimate | None:
    """The fit with the mistake on those panels that it lights up."""
    site, mounting = best.scene.site, best.draft.mounting
    suspects = [
        p.id for p in mounting.panels if p.id in best.suspects and mistake.possible(site, p)
    ]
    while suspects:
        trial = remounted(best, mistake.made_by(site, mounting, suspects))
        lit = [each for each in suspects if each not in trial.dark]
        if lit == suspects:
            return trial
        suspects = lit
    return None
