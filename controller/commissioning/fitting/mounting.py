"""Turned and backward panels.

Such a panel sends its beam elsewhere, so the fit finds it dark. Driving it as if it had a given
mistake lights it up again when the guess is right.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from controller.calibration import Calibration, PanelCalibration
from controller.commissioning.fitting.estimate import Estimate, fit_panels
from controller.commissioning.fitting.parameters import edit_panels
from controller.commissioning.fitting.samples import Sample
from controller.site import Site

# In the units of Estimate.surprise: odds of about 150 to 1.
CONVINCING = 10.0
QUARTERS_DEG = (0, 180, 90, 270)


@dataclass(frozen=True)
class Mistake:
    turn_deg: int
    backwards: bool

    def possible(self, site: Site, panel: PanelCalibration) -> bool:
        fits = self.turn_deg % 180 == 0 or panel.columns == panel.rows
        return fits and (site.mechanics.rotates or not self.backwards)

    def made_by(self, site: Site, draft: Calibration, ids: Sequence[str]) -> Calibration:
        """The draft with this mistake on those of the panels that can make it."""
        edits = {
            panel.id: {
                "orientation_deg": (panel.orientation_deg + self.turn_deg) % 360,
                "direction": -panel.direction if self.backwards else panel.direction,
                "amplitude": max(panel.amplitude, 0.5),
                "tilt_deg": (0.0, 0.0),
            }
            for panel in draft.panels
            if panel.id in ids and self.possible(site, panel)
        }
        return edit_panels(draft, edits)


def lit_by(turn_deg: int) -> tuple[Mistake, ...]:
    """Half a turn and backward motors both mirror a panel's beam, so the mistakes come in pairs.

    The two differ in the sign of the phase that a panel adds, which the fit tells apart.
    """
    pair = Mistake(turn_deg, False), Mistake((turn_deg + 180) % 360, True)
    return pair if turn_deg else pair[1:]


def dark_panels(draft: Calibration) -> list[str]:
    return [panel.id for panel in draft.panels if panel.dark]


def opposite(draft: Calibration) -> Calibration:
    other = "left" if draft.handedness == "right" else "right"
    return draft.model_copy(update={"handedness": other})


def explain(best: Estimate, samples: Sequence[Sample], turn_deg: int) -> Estimate:
    """Give dark panels the mistakes of this turn while that explains the readings better."""
    while dark := dark_panels(best.calibration):
        trials = [_trial(best, samples, mistake, dark) for mistake in lit_by(turn_deg)]
        better = [t for t in trials if t and t.surprise < best.surprise - CONVINCING]
        if not better:
            break
        best = min(better, key=lambda trial: trial.surprise)
    return best


def adopt(best: Estimate, samples: Sequence[Sample], guess: Calibration) -> Estimate:
    """The guess's fit, if it lights dark panels and explains the readings better."""
    trial = fit_panels(best.scene, guess, samples, fresh=True)
    lit = len(dark_panels(trial.calibration)) < len(dark_panels(best.calibration))
    return trial if lit and trial.surprise < best.surprise - CONVINCING else best


def unproven(site: Site, draft: Calibration) -> Calibration:
    """A panel that is dark in the end has shown no mistake, whatever was guessed on the way."""
    keys, dark = {"orientation_deg", "direction"}, dark_panels(draft)
    return edit_panels(
        draft, {p.id: p.model_dump(include=keys) for p in site.panels if p.id in dark}
    )


def simplest(best: Estimate, samples: Sequence[Sample]) -> Estimate:
    """Opposite handedness looks much like every panel backwards, or every panel upside down.

    Element trims and the wavefront's curvature can tell them apart. Otherwise fewer mistakes win.
    """
    site, draft = best.scene.site, best.calibration
    if not site.mechanics.rotates:
        return best
    ids = [panel.id for panel in draft.panels]
    rivals = [mistake.made_by(site, opposite(draft), ids) for mistake in lit_by(180)]
    if draft.handedness != site.element.handedness:
        rivals.append(opposite(draft))  # With two phase levels, handedness makes no difference.
    fits = [fit_panels(best.scene, rival, samples, fresh=True, pool=True) for rival in rivals]
    return min(best, *fits, key=lambda fit: fit.surprise + _oddness(site, fit.start))


def _trial(
    best: Estimate, samples: Sequence[Sample], mistake: Mistake, dark: list[str]
) -> Estimate | None:
    """The fit with the mistake on those panels that it lights up."""
    site, draft = best.scene.site, best.calibration
    suspects = [p.id for p in draft.panels if p.id in dark and mistake.possible(site, p)]
    while suspects:
        guess = mistake.made_by(site, draft, suspects)
        trial = fit_panels(best.scene, guess, samples, fresh=True)
        lit = [each for each in suspects if each not in dark_panels(trial.calibration)]
        if lit == suspects:
            return trial
        suspects = lit
    return None


def _oddness(site: Site, draft: Calibration) -> float:
    """Added to the surprise. It grows slowly, since one cause can make many mistakes."""
    odd = sum(
        (found.orientation_deg != written.orientation_deg) + (found.direction != written.direction)
        for found, written in zip(draft.panels, site.panels, strict=True)
    )
    # Of equal accounts, a wrong line in the site file is likelier than a wrongly built panel.
    return float(4 * np.log2(1 + odd + 0.5 * (draft.handedness != site.element.handedness)))
