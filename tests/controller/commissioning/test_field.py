"""The fit's model of a reading, in a room with a linear source and a probe that reads a band."""

import numpy as np
import pytest

from controller.calibration import probe_paths
from controller.commissioning.fitting.estimate import Evidence, fit
from controller.commissioning.fitting.parameters import as_calibration, first_draft
from controller.commissioning.fitting.samples import Heard, Sample
from controller.commissioning.fitting.scene import Scene
from controller.commissioning.settings import CommissioningSettings
from controller.simulated import write_site
from controller.site import load_site
from controller.station.motors.mapping import surface_weights
from tests.controller.commissioning.rigs import hall


@pytest.fixture(scope="module", params=["rotation", "table"])
def posed(request, tmp_path_factory):
    """Evidence that is pure chance, and a draft whose every unknown is off its mean."""
    folder, rng = tmp_path_factory.mktemp("field"), np.random.default_rng(0)
    tables = hall(2, side=8, panel=4)
    tables["source"]["polarization"], tables["probes"][1]["bandwidth_mhz"] = "slant", 40
    if request.param == "table":
        (folder / "curve.csv").write_text("setting,phase_deg\n0,0\n1,170\n2,340\n", "utf-8")
        tables["element"] = {"kind": "table", "table": "curve.csv", "steps_per_unit": 200}
    site = load_site(write_site(folder, **tables))
    working = {panel.id: np.ones(16, bool) for panel in site.panels}
    scene, samples = Scene(site, CommissioningSettings(), site.all_probes, working), []
    for _ in range(9):
        steps = {panel: rng.integers(0, 400, 16, np.int32) for panel in working}
        heard = {spot: Heard(0, rng.uniform(500, 5000), 1) for spot in (0, 1)}
        samples.append(Sample("probing", 0, steps, heard, 0))
    evidence, draft = Evidence(scene, samples, [0, 1]), first_draft(scene)
    problem, x = evidence.pose(draft)
    x += np.minimum(problem.sigma, 1) * rng.uniform(0.1, 0.3, len(x))
    for spot in (0, 1):
        x[problem.model.at["drift", spot]] = 0
    return evidence, draft.edited(problem.model.unpack(x)), problem, x


def test_the_jacobian_is_the_derivative_of_the_prediction(posed):
    _, _, problem, x = posed
    model, nudges = problem.model, 0.003 * np.diag(np.minimum(problem.sigma, 1))
    assert model.hands == 2
    changes = [(model.predict(x + nudge), model.predict(x - nudge)) for nudge in nudges]
    for spot, predicted in model.predict(x, problem.free).items():
        for column, slope in zip(predicted.columns, predicted.jacobian.T, strict=True):
            more, less = (each[spot].amplitudes for each in changes[column])
            # It leaves out that a shift changes the elements' pattern too.
            allowed = 0.15 * np.abs(more - less).max() + 1e-4 * more.max()
            np.testing.assert_allclose(
                2 * slope * nudges[column, column], more - less, atol=allowed
            )


def test_a_stored_calibration_predicts_what_its_fit_did(posed):
    evidence, draft, _, _ = posed
    estimate, site = fit(evidence, draft, rounds=1, iterations=0), evidence.scene.site
    found = as_calibration(estimate)
    found = type(found).model_validate_json(found.model_dump_json())
    for spot, probe in enumerate(site.all_probes):
        paths = probe_paths(site, found, probe)
        stored_db = [paths.gains_db(surface_weights(site, s.steps))[0] for s in evidence.samples]
        fitted = estimate.solution.predicted[spot].amplitudes
        np.testing.assert_allclose(
            10 ** (np.array(stored_db) / 20), fitted, atol=0.02 * fitted.max()
        )
