"""Newton's method with analytic derivatives, shared by every likelihood."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from lesql.stats.arrays import Array

# The log likelihood, its gradient, and the observed information.
Derivatives = tuple[float, Array, Array]
_MOST_STEPS = 200
_LONGEST_STEP = 2.0
_SPARSE_FROM, _SPARSE_SHARE = 1_000_000, 0.1


@dataclass(frozen=True)
class Estimate:
    coefficients: Array
    model_covariance: Array
    robust_covariance: Array
    log_likelihood: float
    converged: bool

    def covariance(self, variance: str) -> Array:
        return self.robust_covariance if variance == "robust" else self.model_covariance


def whitening(matrix: Array) -> Array:
    """A basis in which the design's columns are orthogonal, with no redundant ones."""
    gram = matrix.T @ matrix / len(matrix)
    scale = np.sqrt(np.where(np.diag(gram) > 0, np.diag(gram), 1))
    values, vectors = np.linalg.eigh(gram / np.outer(scale, scale))
    kept = values > 1e-13 * values[-1]
    return vectors[:, kept] / np.sqrt(values[kept]) / scale[:, None]


def maximise(
    likelihood: Callable[[Array], Derivatives],
    start: Array,
    basis: Array,
    extra_variance: Callable[[Array], Array] | None = None,
) -> Estimate:
    """Climb from `start` within `basis`. `extra_variance` is what weights add to the score's."""
    point, converged = start, False
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        value, gradient, information = likelihood(point)
        for _ in range(_MOST_STEPS):
            step = _inverse(basis.T @ information @ basis) @ (basis.T @ gradient)
            gain = float(gradient @ basis @ step)
            step = basis @ step * min(1, _LONGEST_STEP / max(float(np.linalg.norm(step)), 1e-300))
            for halving in range(30):
                trial = point + step / 2**halving
                found = likelihood(trial)
                is_finite = np.isfinite(found[0]) and np.isfinite(found[2]).all()
                if is_finite and found[0] >= value - 1e-13 * abs(value):
                    break
            else:
                converged = gain < 1e-5
                break
            point, (value, gradient, information) = trial, found
            # Rounding, or quadrature, can keep the last steps from showing as gains.
            if gain < 1e-10 or (halving > 5 and gain < 1e-5):
                converged = True
                break
    covariance = basis @ _inverse(basis.T @ information @ basis) @ basis.T
    extra = covariance @ extra_variance(point) @ covariance if extra_variance else 0
    return Estimate(point, covariance, covariance + extra, value, converged)


def weighted_gram(matrix: Array, weights: Array) -> Array:
    return matrix.T @ (matrix * weights[:, None])


def gram_of(matrix: Array) -> Callable[[Array], Array]:
    """`weighted_gram` for many weights. A large matrix that is mostly indicators is made sparse."""
    if matrix.size < _SPARSE_FROM or np.count_nonzero(matrix) > _SPARSE_SHARE * matrix.size:
        return partial(weighted_gram, matrix)
    from scipy import sparse

    transposed = sparse.csr_array(matrix.T)
    rows = transposed.T.tocsr()

    def gram(weights: Array) -> Array:
        weighted = transposed.copy()
        weighted.data *= weights[weighted.indices]
        return (weighted @ rows).toarray()

    return gram


def _inverse(information: Array) -> Array:
    """Where the likelihood is not concave, this still gives a step uphill."""
    values, vectors = np.linalg.eigh(information)
    sizes = np.maximum(np.abs(values), max(1e-15 * np.abs(values).max(), 1e-30))
    return (vectors / sizes) @ vectors.T
