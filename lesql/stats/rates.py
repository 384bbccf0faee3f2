"""Limits for observed rates, and their trend over the years."""

import numpy as np
from scipy import special

from lesql.stats.arrays import Z95, Array
from lesql.stats.poisson import Cells, expected_deaths, fit_rates


def poisson_limits(rate: Array, deaths: Array, person_years: Array) -> tuple[Array, Array]:
    """Exact 95% limits. With weights, `deaths` is the effective number: (sum w)^2 / sum w^2."""
    lower = np.where(deaths == 0, 0, special.gammaincinv(deaths, 0.025))
    with np.errstate(divide="ignore", invalid="ignore"):
        per_death = np.where(deaths > 0, rate / deaths, 1 / person_years)
        return lower * per_death, special.gammaincinv(deaths + 1, 0.975) * per_death


def annual_change(years: Array, counts: Array, exposure: Array) -> tuple[float, float, float]:
    """The average annual percentage change and its 95% limits, by quasi-Poisson regression."""
    matrix = np.column_stack([np.ones_like(years), years - years.mean()])
    cells = Cells(counts, exposure, 0 * counts, counts)
    found = fit_rates(matrix, cells)
    mean = expected_deaths(matrix, cells, found.coefficients)
    dispersion = np.sum((counts - mean) ** 2 / mean) / (len(years) - 2)
    margin = Z95 * np.sqrt(dispersion * found.model_covariance[1, 1])
    change, lower, upper = 100 * np.expm1(found.coefficients[1] + np.array([0, -margin, margin]))
    return float(change), float(lower), float(upper)
