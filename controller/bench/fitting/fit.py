"""Weighted least squares, which learns the noise and how alike the elements' sizes are."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import nnls

from controller.bench.fitting.model import Data, Model, Rotation
from optimizer.model.arrays import Complexes, Flags, Floats

DRIFT_STEP = 0.01
"""Between knots, in nepers and radians."""
LEAST_SPREAD, FIRST_SPREAD = 0.03, 0.15
# Fixes what no reading can, such as the phase that all elements share.
RIDGE = 1e-2
# No model is trusted to better than this share of a reading.
LEAST_NOISE = 1e-3
OUTLIER_SIGMAS = 3.0
PASSES, STEPS = 4, 8
# χ² that chance does not reach in a thousand motors.
REVERSAL_CHI2, WANDER_CHI2 = 25.0, 40.0
LEAST_WANDER_DEG = 8.0


@dataclass(frozen=True, eq=False)
class Fit:
    """`noise` is that of each part of each reading, and `spreads` each size's prior."""

    data: Data
    model: Model
    noise: Floats
    spreads: Floats

    @cached_property
    def fields(self) -> Complexes:
        return self.model.fields(self.data)

    @cached_property
    def residuals(self) -> Floats:
        """In standard deviations: the readings', then the priors'."""
        return self._residuals(self.model, self.fields)

    @cached_property
    def jacobian(self) -> Floats:
        model, rows = self.model, self._rows(self.model.slopes(self.data))
        motors, knots = len(model.factors), len(model.drift)
        sizes, drift = np.zeros((motors, rows.shape[1])), np.zeros((2 * knots, rows.shape[1]))
        outward = np.exp(1j * np.angle(model.factors)) / self.spreads
        sizes[:, : 2 * motors] = np.hstack([np.diag(outward.real), np.diag(outward.imag)])
        first = 2 * (motors + len(model.statics))
        differences = np.kron(np.eye(2), np.eye(knots) - np.eye(knots, k=-1))
        drift[:, first : first + 2 * knots] = differences / DRIFT_STEP
        return np.vstack([rows, sizes, drift])

    @cached_property
    def normal(self) -> Floats:
        return np.asarray(self.jacobian.T @ self.jacobian + RIDGE * np.eye(self.jacobian.shape[1]))

    @cached_property
    def covariance(self) -> Floats:
        return np.asarray(np.linalg.inv(self.normal), np.float64)

    @property
    def sizes(self) -> Floats:
        """Of each element, against the usual one."""
        return np.asarray(abs(self.model.factors) / self.model.size)

    def sigmas(self, among: Flags, *, of_size: bool = False) -> Floats:
        """Of each factor's angle in radians, or of its size, against the mean of those `among`."""
        factors, motors = self.model.factors, len(self.model.factors)
        way = np.exp(1j * np.angle(factors)) * (1 if of_size else 1j)
        way /= self.model.size if of_size else np.maximum(abs(factors), 1e-9)
        rows = np.hstack([np.diag(way.real), np.diag(way.imag)])
        rows -= rows[among].mean(axis=0)
        return np.asarray(
            np.sqrt(abs(np.sum(rows @ self.covariance[: 2 * motors, : 2 * motors] * rows, axis=1)))
        )

    def wandering(self) -> Flags:
        """The motors whose zero changed in the course of the run."""
        data, model = self.data, self.model
        travel = np.cumsum(abs(np.diff(data.steps, axis=0, prepend=0)), axis=0)
        along = 2 * travel / np.maximum(travel[-1], 1) - 1
        terms = model.response.shifted(data.steps) * data.paths * model.factors
        # Legendre's polynomials, scaled so that their coefficients add up to an rms angle.
        shapes = np.polynomial.legendre.legvander(along, 3)[..., 1:] * np.sqrt([3, 5, 7])
        angles, chi2, _ = self.trial(terms[..., None] * shapes)
        wander_deg = np.degrees(np.linalg.norm(angles, axis=1))
        return np.asarray((chi2 > WANDER_CHI2) & (wander_deg > LEAST_WANDER_DEG))

    def backward(self, rotation: Rotation) -> tuple[Floats, Floats, Floats]:
        """The trial of a second factor for each motor, with which it turns the other way."""
        terms = rotation.mirrored().at(self.data.steps) * self.data.paths
        return self.trial(terms[..., None] * [1, 1j])

    def direction_sigmas(self) -> Floats:
        """How large each of those could be and go unseen, against the usual size."""
        if not isinstance(rotation := self.model.response, Rotation):
            return np.zeros(len(self.model.factors))
        return np.asarray(self.backward(rotation)[2].max(axis=1) / self.model.size)

    def trial(self, terms: Complexes) -> tuple[Floats, Floats, Floats]:
        """What each motor's further terms, [reading, motor, term], would come to.

        Returns their amounts, the χ² that they save, and their standard deviations.
        """
        count, motors, each = terms.shape
        rows = self._rows(self.model.gains(self.data)[:, None] * terms.reshape(count, -1))
        shared = self.jacobian[: len(rows)].T @ rows
        taken = (self.covariance @ shared).reshape(-1, motors, each)
        rows, shared = rows.reshape(-1, motors, each), shared.reshape(-1, motors, each)
        normal = np.einsum("kma,kmb->mab", rows, rows) - np.einsum("pma,pmb->mab", shared, taken)
        pull = np.einsum("kma,k->ma", rows, self.residuals[: len(rows)])
        pull -= np.einsum("pma,p->ma", taken, self.jacobian.T @ self.residuals)
        covariance = np.linalg.inv(normal + RIDGE * np.eye(each))
        found = np.einsum("mab,mb->ma", covariance, pull)
        return found, np.sum(found * pull, axis=1), np.sqrt(abs(covariance.diagonal(0, 1, 2)))

    def descended(self) -> Fit:
        """Gauss-Newton steps, each halved until it helps."""
        fit = self
        for _ in range(STEPS):
            step = np.linalg.solve(fit.normal, fit.jacobian.T @ fit.residuals)
            cost = fit.residuals @ fit.residuals
            tries = (replace(fit, model=fit.model.moved(step / 2**n)) for n in range(8))
            fit = next((each for each in tries if each.residuals @ each.residuals < cost), fit)
            if cost - fit.residuals @ fit.residuals < 1 + 0.002 * cost:
                break
        return fit

    def reweighted(self) -> Fit:
        """Noise is a share of the field and a constant for each epoch. Outliers count less."""
        data, model, count = self.data, self.model, len(self.data.values)
        parts, motors = 1 + data.phased, len(model.factors)
        # What a row has pulled the fit toward itself does not show in its residual.
        free = 1 - np.sum(self.jacobian @ self.covariance * self.jacobian, axis=1).clip(0, 0.999)
        rows = parts * count
        left = free[:rows].reshape(parts, count).sum(axis=0)
        squares = (self.residuals[:rows].reshape(parts, count) ** 2).sum(axis=0)
        squares *= self.noise**2 / left
        causes = np.c_[abs(self.fields) ** 2, np.eye(len(model.statics))[data.epochs]]
        least = LEAST_NOISE**2 * np.mean(abs(data.values) ** 2)
        variances = np.full(count, max(2 * np.median(squares), least))
        for _ in range(4):
            weights, usual = np.sqrt(left) / variances, np.minimum(squares, 9 * variances)
            shares = nnls(causes * weights[:, None], usual * weights, maxiter=1000)[0]
            variances = causes @ shares + least
            # A few readings in a null would otherwise seem to be free of noise.
            variances = np.maximum(variances, 0.1 * np.median(variances))
        noise = np.sqrt(np.maximum(variances, squares / OUTLIER_SIGMAS**2))
        off = abs(abs(model.factors) - model.size) / np.sqrt(free[rows : rows + motors])
        spread = max(1.48 * float(np.median(off)), LEAST_SPREAD * model.size)
        return replace(self, noise=noise, spreads=spread * np.maximum(1, (off / spread / 2) ** 2))

    def _rows(self, slopes: Complexes) -> Floats:
        slopes = slopes / self.noise[:, None]
        if self.data.phased:
            return np.vstack([slopes.real, slopes.imag])
        return np.asarray((slopes * np.exp(-1j * np.angle(self.fields))[:, None]).real)

    def _residuals(self, model: Model, fields: Complexes) -> Floats:
        errors = (self.data.values - (fields if self.data.phased else abs(fields))) / self.noise
        drift = -np.diff(model.drift, prepend=0) / DRIFT_STEP
        sizes = (model.size - abs(model.factors)) / self.spreads
        readings = [errors.real, errors.imag][: 1 + self.data.phased]
        return np.concatenate([*readings, sizes, drift.real, drift.imag])


def refine(data: Data, start: Model) -> Fit:
    """The nearest best fit. It turns round each motor that fits better that way."""
    model = start.covering(data)
    noise = np.full(len(data.values), 0.05 * model.size * np.linalg.norm(data.paths))
    fit = Fit(data, model, noise, np.full(len(model.factors), FIRST_SPREAD * model.size))
    for _ in range(PASSES):
        fit = _turned_round(fit.descended().reweighted())
    return fit.descended()


def _turned_round(fit: Fit) -> Fit:
    model = fit.model
    if not isinstance(rotation := model.response, Rotation):
        return fit
    parts, chi2, _ = fit.backward(rotation)
    factors = parts @ [1, 1j]
    wrong = (chi2 > REVERSAL_CHI2) & (abs(factors) > np.maximum(abs(model.factors), model.size / 2))
    if not wrong.any():
        return fit
    response = replace(rotation, senses=np.where(wrong, -1, 1) * rotation.senses)
    model = replace(model, response=response, factors=np.where(wrong, factors, model.factors))
    return replace(fit, model=model)
