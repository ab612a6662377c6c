import numpy as np

from controller.commissioning.fitting.field import FieldModel


def test_the_jacobian_is_the_derivative_of_the_prediction():
    rng = np.random.default_rng(0)
    terms = np.exp(2j * np.pi * rng.random((3, 12, 9))).astype(np.complex64)
    slopes = rng.uniform(0.1, 1, (2, 2))
    model = FieldModel(terms, rng.normal(size=(3, 9, 2)), rng.random((12, 2)), *slopes)
    x = rng.uniform(0.2, 0.8, model.unknowns.gain.start + 2)
    nudges = 1e-3 * np.eye(len(x))
    differences = [(model.predict(x + h)[0] - model.predict(x - h)[0]) / 2e-3 for h in nudges]
    np.testing.assert_allclose(model.predict(x)[1], np.transpose(differences), atol=0.02)
