"""Logistic regression on counts, and the inverse probability weights that come from it."""

import numpy as np
from scipy import special

from lesql.stats.arrays import Array
from lesql.stats.newton import Derivatives, Estimate, maximise, weighted_gram, whitening


def fit_logistic(
    matrix: Array, trials: Array, events: Array, squared_weights: Array | None = None
) -> Estimate:
    """`squared_weights` sums over the events. The fitted probabilities need no full rank."""

    def likelihood(coefficients: Array) -> Derivatives:
        odds = matrix @ coefficients
        probability = special.expit(odds)
        return (
            float(events @ odds - trials @ np.logaddexp(0, odds)),
            matrix.T @ (events - trials * probability),
            weighted_gram(matrix, trials * probability * special.expit(-odds)),
        )

    def extra_variance(coefficients: Array) -> Array:
        added = 0 * events if squared_weights is None else squared_weights - events
        return weighted_gram(matrix, added * special.expit(-matrix @ coefficients) ** 2)

    return maximise(likelihood, np.zeros(matrix.shape[1]), whitening(matrix), extra_variance)


def scaled_weights(probability: Array, patients: Array, with_id: Array) -> Array:
    """The weight c/p of a lost patient with an ID, where c makes the mean over all lost ones 1."""
    inverse = np.divide(1, probability, out=np.zeros_like(probability), where=with_id > 0)
    return inverse * patients.sum() / (inverse @ with_id)
