"""Weibull regression with S(t) = exp(-exp(x b) t^shape)."""

import numpy as np

from lesql.stats.arrays import Array
from lesql.stats.newton import Derivatives, Estimate, maximise, weighted_gram, whitening


def fit_weibull(matrix: Array, time: Array, died: Array, count: Array) -> Estimate:
    """The coefficients, and last the log of the shape. Each row stands for `count` patients."""
    log_time, deaths = np.log(time), died * count

    def likelihood(parameters: Array) -> Derivatives:
        scaled = np.exp(parameters[-1]) * log_time
        predictor = matrix @ parameters[:-1] + scaled
        hazard = count * np.exp(predictor)
        slopes = np.column_stack([matrix, scaled])
        gradient, information = slopes.T @ (deaths - hazard), weighted_gram(slopes, hazard)
        information[-1, -1] -= gradient[-1]
        gradient[-1] += deaths.sum()
        value = deaths @ (predictor + parameters[-1] - log_time) - hazard.sum()
        return float(value), gradient, information

    start = np.zeros(matrix.shape[1] + 1)
    start[0] = np.log(deaths.sum() / (count @ time))
    basis = np.eye(len(start))
    basis[:-1, :-1] = whitening(matrix)
    return maximise(likelihood, start, basis)
