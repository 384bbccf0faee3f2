"""Pools results across imputations. With one imputation these are the usual formulas."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from lesql.stats.arrays import Z95, Array


@dataclass(frozen=True)
class Pooled:
    estimate: Array
    std_error: Array
    degrees_of_freedom: Array

    @property
    def margin(self) -> Array:
        """Half the width of the 95% interval."""
        finite = np.isfinite(self.degrees_of_freedom)
        return (
            np.where(finite, special.stdtrit(self.degrees_of_freedom, 0.975), Z95) * self.std_error
        )

    @property
    def p_value(self) -> Array:
        with np.errstate(divide="ignore", invalid="ignore"):
            return 2 * special.stdtr(
                self.degrees_of_freedom, -np.abs(self.estimate / self.std_error)
            )


def rubin(estimates: Array, variances: Array) -> Pooled:
    """Rubin's rules, with the imputations on the first axis."""
    count, within = len(estimates), variances.mean(axis=0)
    between = (1 + 1 / count) * estimates.var(axis=0, ddof=1) if count > 1 else 0 * within
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        freedom = np.where(between > 0, (count - 1) * (1 + within / between) ** 2, np.inf)
    return Pooled(estimates.mean(axis=0), np.sqrt(within + between), freedom)


def likelihood_ratio_test(statistics: Array, degrees: int) -> tuple[float, float]:
    """The mean chi-squared statistic and its p-value, across imputations by the D2 rule."""
    statistics, count = np.maximum(statistics, 0), len(statistics)
    increase = (1 + 1 / count) * np.sqrt(statistics).var(ddof=1) if count > 1 else 0
    if increase < 1e-12:
        return float(statistics.mean()), float(special.chdtrc(degrees, statistics.mean()))
    pooled = (statistics.mean() / degrees - increase * (count + 1) / (count - 1)) / (1 + increase)
    freedom = degrees ** (-3 / count) * (count - 1) * (1 + 1 / increase) ** 2
    return float(statistics.mean()), float(special.fdtrc(degrees, freedom, max(pooled, 0)))
