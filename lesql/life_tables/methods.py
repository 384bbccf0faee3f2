"""What the complete and the abridged method give, for a batch of covariate patterns."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lesql.life_tables.rates import Flags
from lesql.stats.arrays import Array


@dataclass(frozen=True)
class Expectancies:
    """Each is starts by patterns; the first two also by the point estimate and its draws."""

    life_expectancy: Array
    background_share: Array
    reference: Array
    flags: Flags
    # The years of it that are lived within the length of the follow-up.
    within_follow_up: Array
    # Chiang's variance, where it takes the place of the draws in rows not flagged as DRAWN.
    variance: Array | None = None
    # Where a level changes: the years lived at each, with the levels on an axis before the draws.
    in_state: Array | None = None


# A table's ages, and its columns and `flags` as ages by patterns.
Table = tuple[Sequence[float], dict[str, np.ndarray]]
