"""Weighted means over covariate patterns, added up batch by batch."""

from collections.abc import Mapping

import numpy as np

from lesql.life_tables.flags import Flag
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
    """The `All` rows of one sex, as weighted means that are taken draw by draw."""

    def __init__(self) -> None:
        self._sums: dict[str, Array] = {}
        self._flags: Flags | int = 0

    def add(self, weights: Array, flags: Flags, values: Mapping[str, Array | None]) -> None:
        """Each is by rows and patterns, and may be by draws too. A `variance` is of a mean."""
        is_absent = (flags & Flag.NO_DATA) > 0
        for name, found in {**values, "present": (~is_absent).astype(float)}.items():
            if found is None:
                continue
            if is_absent.any():
                found = np.where(is_absent.T, np.nan, found.T).T
            total = weighted_sum(weights**2 if name == "variance" else weights, found, is_absent)
            self._sums[name] = self._sums.get(name, 0) + total.reshape(
                *total.shape[:2], *found.shape[2:]
            )
        passed_on = np.where(is_absent, Flag.PARTIAL, flags).astype(np.int32)
        self._flags |= np.bitwise_or.reduce(passed_on[:, None, :] * (weights > 0), axis=2)

    def result(self, is_incomplete: bool) -> tuple[Flags, dict[str, Array]]:
        """`is_incomplete` is whether the standard has levels that are not among the patterns."""
        present = self._sums["present"]
        flags = np.where(present > 0, self._flags, Flag.NO_DATA) | Flag.PARTIAL * is_incomplete
        return flags.astype(np.int32), {
            name: (total.T / present.T ** (2 if name == "variance" else 1)).T
            for name, total in self._sums.items()
            if name != "present"
        }
