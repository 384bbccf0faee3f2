"""Cox regression, Nelson-Aalen and Kaplan-Meier, from aggregated changes in the risk set."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from lesql.stats.arrays import Array
from lesql.stats.newton import Derivatives, Estimate, maximise, weighted_gram, whitening


@dataclass(frozen=True)
class RiskChanges:
    """`entering` is the net weight that joins just after `time`; those who die leave with it."""

    time: Array
    entering: Array
    deaths: Array
    squared_weights: Array

    @cached_property
    def times(self) -> Array:
        return np.unique(self.time)

    @cached_property
    def index(self) -> NDArray[np.intp]:
        return np.searchsorted(self.times, self.time)

    def at_each_time(self, values: Array) -> Array:
        return np.bincount(self.index, values, len(self.times)).astype(float)

    def at_risk(self, values: Array | float = 1) -> Array:
        """The weighted sum of `values` over those at risk at each time."""
        return np.append(0, np.cumsum(self.at_each_time(self.entering * values))[:-1])

    def up_to(self, times: Array, values: Array, side: Literal["left", "right"] = "right") -> Array:
        """The sums, up to each of `times`, of `values` at this object's own times."""
        return np.append(0, np.cumsum(values))[np.searchsorted(self.times, times, side)]


def fit_cox(matrix: Array, changes: RiskChanges) -> Estimate:
    """Breslow's partial likelihood. `matrix` has no intercept."""
    matrix = matrix - matrix.mean(axis=0)
    deaths = changes.at_each_time(changes.deaths)

    def risk_sets(coefficients: Array) -> tuple[Array, Array, Array]:
        risk = np.exp(matrix @ coefficients)
        total = np.where(deaths > 0, changes.at_risk(risk), 1)
        means = np.column_stack([changes.at_risk(risk * x) for x in matrix.T]) / total[:, None]
        return risk, total, means

    def likelihood(coefficients: Array) -> Derivatives:
        risk, total, means = risk_sets(coefficients)
        hazard = deaths / total
        hazard_after = (hazard.sum() - np.cumsum(hazard))[changes.index]
        return (
            float(changes.deaths @ matrix @ coefficients - deaths @ np.log(total)),
            changes.deaths @ matrix - deaths @ means,
            weighted_gram(matrix, changes.entering * risk * hazard_after)
            - weighted_gram(means, deaths),
        )

    def extra_variance(coefficients: Array) -> Array:
        means = risk_sets(coefficients)[2]
        return weighted_gram(
            matrix - means[changes.index], changes.squared_weights - changes.deaths
        )

    return maximise(likelihood, np.zeros(matrix.shape[1]), whitening(matrix), extra_variance)


def nelson_aalen(changes: RiskChanges, times: Array) -> dict[str, Array]:
    """The cumulative hazard and its variance at `times`, which hold every time of a death."""
    deaths, at_risk = changes.at_each_time(changes.deaths), changes.at_risk()
    divisor = np.where(deaths > 0, at_risk, 1)
    return {
        "at_risk": changes.up_to(times, changes.at_each_time(changes.entering), "left"),
        "deaths": np.diff(changes.up_to(times, deaths), prepend=0),
        "hazard": changes.up_to(times, deaths / divisor),
        "variance": changes.up_to(
            times, changes.at_each_time(changes.squared_weights) / divisor**2
        ),
    }


def kaplan_meier(changes: RiskChanges, times: Array) -> dict[str, Array]:
    """For each interval that ends at one of `times`: the fall in log survival, and its variance.

    `followed` is the time in it with anyone at risk, and `fewest` the smallest risk set of a death.
    """
    deaths, at_risk = changes.at_each_time(changes.deaths), changes.at_risk().round(6)
    divisor = np.where(deaths > 0, at_risk, 1)
    # Where all die, survival falls to next to nothing, so that later sums stay finite.
    left = np.maximum(1 - deaths / divisor, 1e-30)
    greenwood = changes.at_each_time(changes.squared_weights) / divisor**2
    followed = np.cumsum(np.diff(changes.times, prepend=0) * (at_risk > 0))
    interval = np.searchsorted(times, changes.times)
    fewest = np.full(len(times) + 1, np.inf)
    np.minimum.at(fewest, interval[deaths > 0], at_risk[deaths > 0])

    def in_each(values: Array) -> Array:
        return np.bincount(interval, values, len(times) + 1)[:-1].astype(float)

    return {
        "at_risk": changes.up_to(times, changes.at_each_time(changes.entering), "left").round(6),
        "deaths": in_each(deaths),
        "hazard": in_each(-np.log(left)),
        "variance": in_each(greenwood / np.where(left > 1e-9, left, 1)),
        "followed": np.diff(np.interp(times, changes.times, followed), prepend=0),
        "fewest": fewest[:-1],
    }
