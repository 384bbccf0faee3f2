"""Poisson regression with a normal random intercept, by adaptive Gauss-Hermite quadrature."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lesql.stats.arrays import Array
from lesql.stats.newton import Derivatives, Estimate, maximise, weighted_gram, whitening
from lesql.stats.poisson import Cells, fit_rates

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(7)


@dataclass(frozen=True)
class MixedEstimate:
    """`joint` holds the coefficients and then each group's conditional mode."""

    joint: Estimate
    sd: float
    sd_variance: dict[str, float]


class _Groups:
    """The groups' posteriors. A group enters the likelihood through two sums alone."""

    def __init__(
        self, matrix: Array, cells: Cells, groups: NDArray[np.intp], count: int, parameters: Array
    ) -> None:
        self.sd = sd = parameters[-1]
        self.mean = cells.person_years * np.exp(matrix @ parameters[:-1])
        deaths = np.bincount(groups, cells.deaths, count)
        self.slopes: Array = np.column_stack(
            [np.bincount(groups, self.mean * x, count) for x in matrix.T]
        )
        expected = self.slopes[:, 0]
        mode = np.zeros(count)
        for _ in range(100):
            fitted = expected * np.exp(sd * mode)
            step = (sd * (deaths - fitted) - mode) / (1 + sd**2 * fitted)
            mode += np.clip(step, -1 / max(abs(sd), 1e-9), 1 / max(abs(sd), 1e-9))
            if not np.abs(step).max() > 1e-12:
                break
        self.mode, self.spread = mode, (1 + sd**2 * expected * np.exp(sd * mode)) ** -0.5
        self.nodes = mode[:, None] + self.spread[:, None] * _NODES
        self.ratio = np.exp(sd * self.nodes)
        self.fitted = expected[:, None] * self.ratio
        self.sd_score = self.nodes * (deaths[:, None] - self.fitted)
        logs = sd * self.nodes * deaths[:, None] - self.fitted + (_NODES**2 - self.nodes**2) / 2
        peak = logs.max(axis=1)
        mass = np.exp(logs - peak[:, None]) * _WEIGHTS / np.sqrt(2 * np.pi)
        self.log_integrals = peak + np.log(mass.sum(axis=1) * self.spread)
        self.posterior = mass / mass.sum(axis=1, keepdims=True)

    def average(self, values: Array) -> Array:
        return np.sum(self.posterior * values, axis=1)

    def covary(self, first: Array, second: Array) -> Array:
        return self.average((first - self.average(first)[:, None]) * second)


def fit_mixed(matrix: Array, cells: Cells, groups: NDArray[np.intp], count: int) -> MixedEstimate:
    """`groups` numbers each cell's group, from 0 to `count` - 1."""
    size = matrix.shape[1]

    def likelihood(parameters: Array) -> Derivatives:
        at = _Groups(matrix, cells, groups, count, parameters)
        fitted = at.mean * at.average(at.ratio)[groups]
        value = cells.deaths @ matrix @ parameters[:-1] + at.log_integrals.sum()
        gradient = np.append(matrix.T @ (cells.deaths - fitted), at.average(at.sd_score).sum())
        # Louis: the complete information less the posterior variance of the score.
        information = np.empty((size + 1, size + 1))
        information[:-1, :-1] = weighted_gram(matrix, fitted) - weighted_gram(
            at.slopes, at.covary(at.ratio, at.ratio)
        )
        cross = at.average(at.nodes * at.ratio) + at.covary(at.ratio, at.sd_score)
        information[-1, :-1] = information[:-1, -1] = cross @ at.slopes
        information[-1, -1] = np.sum(
            at.average(at.nodes**2 * at.fitted) - at.covary(at.sd_score, at.sd_score)
        )
        return float(value), gradient, information

    def extra_variance(parameters: Array) -> Array:
        at = _Groups(matrix, cells, groups, count, parameters)
        effects = at.sd * at.nodes
        of_coefficients = matrix - (at.covary(effects, at.ratio)[:, None] * at.slopes)[groups]
        of_sd = (at.average(at.nodes) + at.covary(effects, at.sd_score))[groups]
        return weighted_gram(
            np.column_stack([of_coefficients, of_sd]), cells.squared_weights - cells.deaths
        )

    basis = np.eye(size + 1)
    basis[:-1, :-1] = whitening(matrix)
    start = np.append(fit_rates(matrix, cells).coefficients, 0.3)
    found = maximise(likelihood, start, basis, extra_variance)
    at = _Groups(matrix, cells, groups, count, found.coefficients)
    variances = (at.sd * at.spread) ** 2
    # Given the coefficients, a group's effect is normal about a mode that moves with them.
    moves = np.vstack([np.eye(size), -(variances * np.exp(at.sd * at.mode))[:, None] * at.slopes])

    def joint(covariance: Array, added: Array) -> Array:
        own = np.append(np.zeros(size), variances + variances**2 * added)
        return moves @ covariance[:-1, :-1] @ moves.T + np.diag(own)

    weights_add = np.bincount(groups, cells.squared_weights - cells.deaths, count).astype(float)
    estimate = Estimate(
        np.append(found.coefficients[:-1], at.sd * at.mode),
        joint(found.model_covariance, np.zeros(count)),
        joint(found.robust_covariance, weights_add),
        found.log_likelihood,
        found.converged,
    )
    sd_variance = {kind: float(found.covariance(kind)[-1, -1]) for kind in ("model", "robust")}
    return MixedEstimate(estimate, abs(float(at.sd)), sd_variance)
