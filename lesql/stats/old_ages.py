"""Carries a table of death rates past its last age along a Gompertz line."""

import numpy as np
from scipy.optimize import brentq

from lesql.stats.arrays import Array

_YEARS_FITTED = 20


def gompertz_tail(edges: Array, rates: Array, end: int | None, last_age: int) -> Array | None:
    """A rate for each age from the last edge to `last_age`. None unless the rates rise with age.

    `end` is the first age past the last band, or None if that is open. The slope is that of the
    closed bands in the last 20 years. An open band keeps its life expectancy, 1 / rate.
    """
    bounds = edges if end is None else np.append(edges, end)
    middles, closed = (bounds[:-1] + bounds[1:] - 1) / 2, rates[: len(bounds) - 1]
    used = (bounds[:-1] >= edges[-1] - _YEARS_FITTED) & (closed > 0)
    if used.sum() < 2 or rates[-1] <= 0:
        return None
    slope, intercept = np.polyfit(middles[used], np.log(closed[used]), 1)
    if slope <= 0:
        return None
    ages = np.arange(edges[-1], last_age + 1)
    line = np.exp(intercept + slope * ages)
    if end is not None:
        return np.where(ages < end, rates[-1], line)

    def surplus(log_scale: float) -> float:
        own = line * np.exp(log_scale)
        alive = np.exp(-np.append(0, np.cumsum(own[:-1])))
        dying = np.append(-np.expm1(-own[:-1]), 1)
        return float(np.sum(alive * dying / own) - 1 / rates[-1])

    return line * np.exp(brentq(surplus, -30, 30))
