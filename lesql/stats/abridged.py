"""Chiang's abridged life table, its variance, and the rules that extend rates to old ages.

Age is the first axis of every array. Further axes, such as patterns and draws, are carried along.
"""

from collections.abc import Sequence

import numpy as np

from lesql.stats.arrays import Array


def abridged_table(ages: Sequence[float], rates: Array) -> dict[str, Array]:
    """A life table's columns, for intervals that begin at `ages`. The last is open."""
    width, lived_share = _intervals(ages, rates)
    closed = np.minimum(width * rates[:-1] / (1 + width * (1 - lived_share) * rates[:-1]), 1)
    each_lives = np.concatenate([width * (1 - closed * (1 - lived_share)), 1 / rates[-1:]])
    expectancy = each_lives.copy()
    for index in range(len(ages) - 2, -1, -1):
        expectancy[index] += (1 - closed[index]) * expectancy[index + 1]
    survivors = np.concatenate([np.ones_like(rates[:1]), np.cumprod(1 - closed, axis=0)])
    return {
        "death_probability": np.concatenate([closed, np.ones_like(rates[:1])]),
        "survivors": survivors,
        "person_years_lived": survivors * each_lives,
        "life_expectancy": expectancy,
    }


def chiang_variance(ages: Sequence[float], rates: Array, deaths: Array, *, silcocks: bool) -> Array:
    """The variance of life expectancy at the first age. A band with no deaths adds none."""
    table = abridged_table(ages, rates)
    width, lived_share = _intervals(ages, rates)
    probability, survivors = table["death_probability"][:-1], table["survivors"]
    per_death = np.divide(1, deaths, out=np.zeros_like(deaths), where=deaths != 0)
    effect = survivors[:-1] * ((1 - lived_share) * width + table["life_expectancy"][1:])
    variance = np.sum(effect**2 * probability**2 * (1 - probability) * per_death[:-1], axis=0)
    return variance + silcocks * (survivors[-1] / rates[-1]) ** 2 * per_death[-1]


def band_rates(edges: Sequence[int], single: Array) -> Array:
    """Each band's rate in a stationary population with `single`, the rates at ages 0, 1, ..."""
    bands = []
    for lower, upper in zip(edges, [*edges[1:], None], strict=True):
        rates = single[min(lower, len(single) - 1) : upper]
        survivors = np.exp(rates - np.cumsum(rates, axis=0))
        lived = survivors * np.divide(
            -np.expm1(-rates), rates, out=np.ones_like(rates), where=rates != 0
        )
        if upper is None:
            lived[-1] = survivors[-1] / rates[-1]
        bands.append(np.sum(lived * rates, axis=0) / np.sum(lived, axis=0))
    return np.array(bands)


def gompertz(edges: Sequence[int], rates: Array, fit_from_age: int, from_age: int) -> Array:
    """Rates on a least-squares line through the logs of those with deaths, at mid-band."""
    lower = np.array(edges, dtype=float)
    width = np.diff(lower, append=2 * lower[-1] - lower[-2])
    shape = (-1,) + (1,) * (rates.ndim - 1)
    middle = (lower + width / 2).reshape(shape)
    used = ((lower >= fit_from_age) & (lower < from_age)).reshape(shape) & (rates > 0)
    logs = np.log(np.where(used, rates, 1))
    with np.errstate(divide="ignore", invalid="ignore"):
        centred = middle - np.sum(used * middle, axis=0) / used.sum(axis=0)
        slope = np.sum(used * centred * logs, axis=0) / np.sum(used * centred**2, axis=0)
        return np.exp(logs.sum(axis=0) / used.sum(axis=0) + slope * centred)


def mean_rate_ratio(rates: Array, reference: Array) -> Array:
    """Trickey 2023: closed bands are floored, and the open one takes the mean ratio above 1."""
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = rates[:-1] / reference[:-1]
    above = (ratios > 1) & np.isfinite(ratios)
    mean = np.where(above, ratios, 0).sum(axis=0) / np.maximum(above.sum(axis=0), 1)
    return np.concatenate(
        [np.maximum(rates[:-1], reference[:-1]), reference[-1:] * np.maximum(mean, 1)]
    )


def _intervals(ages: Sequence[float], rates: Array) -> tuple[Array, Array]:
    """Each closed interval's width, and the share of it that is lived by those who die in it."""
    shape = (-1,) + (1,) * (rates.ndim - 1)
    width = np.diff(np.array(ages, dtype=float))
    is_infancy = (np.array(ages[:-1]) == 0) & (width == 1)
    return width.reshape(shape), np.where(is_infancy, 0.1, 0.5).reshape(shape)
