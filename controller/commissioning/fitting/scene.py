"""What stays the same during a run, and the field model that it gives for any draft."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from controller.calibration import Calibration, PanelCalibration
from controller.calibration.channel import centred_steps, slope_per_cosine, slope_per_tilt
from controller.commissioning.fitting.field import FieldModel
from controller.commissioning.fitting.parameters import found_point
from controller.commissioning.fitting.samples import Sample
from controller.commissioning.settings import CommissioningSettings
from controller.site import Site
from controller.site.schema import PanelSettings
from optimizer.model.arrays import Complexes, Floats

LEAST_WORKING = 0.5

# For a panel as it is believed to be mounted: [configuration, motor].
Weights = Callable[[PanelSettings], Complexes]


@dataclass(frozen=True)
class Scene:
    """`working` marks the motors that move, for each panel that answers.

    The others reflect at an angle that nobody knows, which makes them part of the background.
    """

    site: Site
    settings: CommissioningSettings
    working: Mapping[str, NDArray[np.bool_]]

    def heard(self, panel: PanelCalibration) -> bool:
        """Whether the readings say anything about this panel's phase."""
        return not panel.dark and float(np.mean(self.working.get(panel.id, 0))) >= LEAST_WORKING

    def weights(self, draft: Calibration, samples: Sequence[Sample]) -> Weights:
        mounted = draft.mounted(self.site)
        return lambda panel: mounted.mechanics.element(panel).weights(
            np.stack([sample.steps[panel.id] for sample in samples])
        )

    def model(
        self, draft: Calibration, position: int, weights: Weights, drift: Floats
    ) -> FieldModel:
        site, aperture = draft.mounted(self.site), self.site.aperture
        source, probe = draft.source_point(site), found_point(draft.spots[position])
        paths = replace(site.channel, source=source).toward(probe)
        most = max(panel.placement.motors for panel in site.panels)
        terms = np.zeros((len(site.panels), len(drift), most), np.complex64)
        steps = np.zeros((len(site.panels), most, 2))
        for index, panel in enumerate(site.panels):
            columns, rows = panel.placement.elements
            grid = centred_steps(panel.columns, panel.rows)
            steps[index, : len(rows)] = grid[columns - panel.column, rows - panel.row]
            if panel.id in self.working:
                flawless = paths[columns, rows] * self.working[panel.id]
                terms[index, :, : len(rows)] = weights(panel) * flawless
        slopes = slope_per_tilt(aperture, source, probe), slope_per_cosine(aperture)
        return FieldModel(terms, steps, drift, *slopes)


def ideal_weights(phases_deg: Floats) -> Weights:
    """For choosing among configurations, where what the mechanics round away does not matter."""
    return lambda panel: np.exp(1j * np.radians(phases_deg[:, *panel.placement.elements]))
