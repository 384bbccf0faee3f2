"""Poisson and negative binomial models for deaths, with rate = reference + exp(x b)."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from lesql.stats.arrays import Array
from lesql.stats.newton import Derivatives, Estimate, gram_of, maximise, whitening


@dataclass(frozen=True)
class Cells:
    """`reference` is zero in a plain Poisson model. Unweighted, `squared_weights` is `deaths`."""

    deaths: Array
    person_years: Array
    reference: Array
    squared_weights: Array


def fit_rates(
    matrix: Array, cells: Cells, dispersion: float = 0, start: Array | None = None
) -> Estimate:
    """Maximum likelihood. The first column of `matrix` is the intercept.

    The Poisson log likelihood is that of the individual lifetimes, sum(d log rate - t rate), so
    it does not depend on how the cells are cut.
    """
    deaths, exposure, gram = cells.deaths, cells.person_years, gram_of(matrix)

    def likelihood(coefficients: Array) -> Derivatives:
        excess = np.exp(matrix @ coefficients)
        rate = cells.reference + excess
        share, mean = _share(excess, rate), exposure * rate
        if dispersion == 0:
            value = np.sum(special.xlogy(deaths, rate) - mean)
        else:
            value = _negative_binomial_log_likelihood(deaths, mean, dispersion)
        damping = 1 + dispersion * mean
        score = share * (deaths - mean) / damping
        curvature = share**2 * (
            deaths - dispersion * (1 + dispersion * deaths) * (mean / damping) ** 2
        )
        return float(value), matrix.T @ score, gram(curvature - score)

    def extra_variance(coefficients: Array) -> Array:
        excess = np.exp(matrix @ coefficients)
        rate = cells.reference + excess
        effect = _share(excess, rate) / (1 + dispersion * exposure * rate)
        mean = exposure * rate
        added = cells.squared_weights - deaths - dispersion * mean**2
        if dispersion == 0:
            return gram(added * effect**2)
        # The dispersion takes up much of the weights' variance, so only the rest is added.
        information = gram(mean * (1 + dispersion * mean) * effect**2)
        return _positive_part(gram(added * effect**2), information)

    if start is None:
        start = np.zeros(matrix.shape[1])
        excess_deaths = max(deaths.sum() - cells.reference @ exposure, 0.1 * deaths.sum())
        start[0] = np.log(excess_deaths / exposure.sum())
    return maximise(likelihood, start, whitening(matrix), extra_variance)


def fit_negative_binomial(matrix: Array, cells: Cells) -> tuple[Estimate, float]:
    """The joint maximum over the coefficients and the dispersion, which may be zero."""
    from scipy.optimize import minimize_scalar

    poisson = fit_rates(matrix, cells)
    mean = expected_deaths(matrix, cells, poisson.coefficients)
    if np.sum((cells.deaths - mean) ** 2 - cells.deaths) <= 0:
        constant = special.xlogy(cells.deaths, cells.person_years) - special.gammaln(
            cells.deaths + 1
        )
        full = poisson.log_likelihood + float(constant.sum())
        return Estimate(**vars(poisson) | {"log_likelihood": full}), 0.0

    def profile(log_dispersion: float) -> Estimate:
        return fit_rates(matrix, cells, float(np.exp(log_dispersion)), poisson.coefficients)

    best = minimize_scalar(
        lambda at: -profile(at).log_likelihood,
        bounds=(-14, 6),
        method="bounded",
        options={"xatol": 1e-6},
    )
    return profile(best.x), float(np.exp(best.x))


def expected_deaths(matrix: Array, cells: Cells, coefficients: Array) -> Array:
    return cells.person_years * (cells.reference + np.exp(matrix @ coefficients))


def score_at_no_excess(
    matrix: Array, cells: Cells, coefficients: Array, dispersion: float = 0
) -> Array:
    """Each cell's slope of the log likelihood as its excess is scaled up from nothing.

    The likelihood is concave in that scale, so a level whose slopes do not sum to more than zero
    has its maximum at no excess. A thousandth of the expected deaths counts as none, since the
    maximum is then too flat to find.
    """
    predictor = matrix @ coefficients
    shape = np.maximum(np.exp(predictor - predictor.max()), 1e-300)
    with np.errstate(divide="ignore", invalid="ignore"):
        pull = np.where(cells.deaths > 0, cells.deaths / cells.reference, 0)
    damping = 1 + dispersion * cells.person_years * cells.reference
    return shape * (pull - 1.001 * cells.person_years) / damping


def dean_lawless(matrix: Array, cells: Cells, coefficients: Array) -> tuple[float, float]:
    """The score test of overdispersion, adjusted for leverage, and its one-sided p-value."""
    mean = expected_deaths(matrix, cells, coefficients)
    modelled = mean - cells.person_years * cells.reference
    scaled = matrix @ whitening(matrix) * (modelled / np.sqrt(np.maximum(mean, 1e-300)))[:, None]
    leverage = np.sum(scaled @ np.linalg.pinv(scaled.T @ scaled) * scaled, axis=1)
    surplus = (cells.deaths - mean) ** 2 - cells.deaths + leverage * mean
    statistic = float(surplus.sum() / np.sqrt(2 * np.sum(mean**2)))
    return statistic, float(special.ndtr(-statistic))


def _positive_part(square: Array, information: Array) -> Array:
    """Without its negative directions, taken so that the coding of the design does not matter."""
    scale = np.sqrt(np.maximum(np.diag(information), 1e-300))
    sizes, axes = np.linalg.eigh(information / np.outer(scale, scale))
    sizes = np.sqrt(np.maximum(sizes, 1e-14))
    whiten, restore = axes / sizes / scale[:, None], axes * sizes * scale[:, None]
    values, vectors = np.linalg.eigh(whiten.T @ square @ whiten)
    return (restore @ vectors * np.maximum(values, 0)) @ (restore @ vectors).T


def _share(excess: Array, rate: Array) -> Array:
    return np.divide(excess, rate, out=np.ones_like(rate), where=rate > 0)


def _negative_binomial_log_likelihood(deaths: Array, mean: Array, dispersion: float) -> float:
    size = 1 / dispersion
    choices = -special.betaln(deaths + 1, size) - np.log(deaths + size)
    scaled = dispersion * mean
    return float(
        np.sum(choices + special.xlogy(deaths, scaled) - (deaths + size) * np.log1p(scaled))
    )
