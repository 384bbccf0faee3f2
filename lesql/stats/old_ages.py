"""Carries a table of death rates past its last age along a Gompertz line."""

import numpy as np
from scipy.optimize import brentq

from lesql.stats.arrays import Array

_YEARS_FITTED = 20


def gompertz_tail(edges: Array, rates: Array, is_open: bool, last_age: int) -> Array | None:
    """A rate for each age from the last edge to `last_age`. None unless the rates rise with age.

    The slope is that of the 20 years before. An open band keeps its life expectancy, 1 / rate.
    """
    middles = (edges[:-1] + edges[1:] - 1) / 2
    used = (edges[:-1] >= edges[-1] - _YEARS_FITTED) & (rates[:-1] > 0)
    if used.sum() < 2 or rates[-1] <= 0:
        return None
    slope, intercept = np.polyfit(middles[used], np.log(rates[:-1][used]), 1)
    if slope <= 0:
        return None
    line = np.exp(intercept + slope * np.arange(edges[-1], last_age + 1))
    if not is_open:
        return np.append(rates[-1], line[1:])

    def surplus(log_scale: float) -> float:
        own = line * np.exp(log_scale)
        alive = np.exp(-np.append(0, np.cumsum(own[:-1])))
        dying = np.append(-np.expm1(-own[:-1]), 1)
        return float(np.sum(alive * dying / own) - 1 / rates[-1])

    return line * np.exp(brentq(surplus, -30, 30))
