"""Linear regression from sufficient statistics, with posterior draws for imputation."""

import numpy as np

from lesql.stats.arrays import Array, normal_draws


def posterior_draw(moments: Array, count: float, rng: np.random.Generator) -> tuple[Array, float]:
    """One draw of the coefficients and the residual SD, under a flat prior.

    `moments` is Z'Z, where Z holds the intercept, the predictors and last the outcome. Redundant
    predictors are allowed, and a level that was never observed is drawn about the overall mean.
    """
    means = moments[0, 1:] / count
    centred = moments[1:, 1:] - count * np.outer(means, means)
    varies = np.diag(centred)[:-1] > 1e-9 * np.diag(moments)[1:-1]
    scale = np.where(varies, 1 / np.sqrt(np.where(varies, np.diag(centred)[:-1], 1)), 0)
    correlation = centred[:-1, :-1] * np.outer(scale, scale)
    inverse = np.linalg.pinv(correlation, rcond=1e-9, hermitian=True) * np.outer(scale, scale)
    slopes = inverse @ centred[:-1, -1]
    freedom = count - 1 - np.linalg.matrix_rank(correlation, rtol=1e-9, hermitian=True)
    if freedom < 1:
        raise ValueError("too few observations")
    variance = max(centred[-1, -1] - slopes @ centred[:-1, -1], 0) / rng.chisquare(freedom)
    slopes = normal_draws(slopes, variance * inverse, 1, rng)[:, 0] * varies
    intercept = rng.normal(means[-1], np.sqrt(variance / count)) - slopes @ means[:-1]
    return np.append(intercept, slopes), float(np.sqrt(variance))
