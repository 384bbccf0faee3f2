"""Weighted means over covariate patterns, added up batch by batch."""

import numpy as np

from lesql.life_tables.flags import Flag
from lesql.life_tables.methods import Expectancies
from lesql.life_tables.rates import Flags
from lesql.stats.arrays import Array, Mask


def weighted_sum(weights: Array, values: Array, is_absent: Mask) -> Array:
    """Sum over the patterns, which are the second axis. A NaN with weight makes the sum NaN.

    `is_absent` marks, on the first two axes, the patterns that nobody has. They are left out.
    """
    values = values.reshape(*values.shape[:2], -1)
    used = np.flatnonzero(weights.any(axis=1))
    total = np.zeros((len(values), len(weights), values.shape[2]))
    unknown = ~np.isfinite(values)
    if not unknown.any():
        total[:, used] = weights[used] @ values
        return total
    total[:, used] = weights[used] @ np.where(unknown, 0, values)
    total[weights @ (unknown & ~is_absent[..., None]) > 0] = np.nan
    return total


class Averages:
    """The `All` rows of one sex. An average of life expectancies is taken draw by draw."""

    def __init__(self) -> None:
        self.sums: dict[str, Array] = {}
        self.flags: Flags | int = 0

    def add(self, weights: Array, batch: Expectancies) -> None:
        is_absent = (batch.flags & Flag.NO_DATA) > 0
        parts = {
            "life_expectancy": (weights, batch.life_expectancy),
            "background_share": (weights, batch.background_share),
            "reference": (weights, np.where(is_absent, np.nan, batch.reference)),
            "present": (weights, 1.0 - is_absent),
        }
        if batch.variance is not None:
            parts["variance"] = (weights**2, np.where(is_absent, np.nan, batch.variance))
        for name, (factors, values) in parts.items():
            found = weighted_sum(factors, values, is_absent)
            if name in self.sums:
                self.sums[name] += found
            else:
                self.sums[name] = found
        passed_on = np.where(is_absent, Flag.PARTIAL, batch.flags).astype(np.int32)
        self.flags |= np.bitwise_or.reduce(passed_on[:, None, :] * (weights > 0), axis=2)

    def result(self) -> Expectancies:
        present = self.sums["present"]
        variance = self.sums.get("variance")
        return Expectancies(
            self.sums["life_expectancy"] / present,
            self.sums["background_share"] / present,
            (self.sums["reference"] / present)[..., 0],
            np.where(present[..., 0] > 0, self.flags, Flag.NO_DATA).astype(np.int32),
            None if variance is None else (variance / present**2)[..., 0],
        )
