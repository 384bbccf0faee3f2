"""What the complete and the abridged method give, for a batch of covariate patterns."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

from lesql.life_tables.rates import Flags
from lesql.stats.arrays import Array
from lesql.stats.complete import Start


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


# A table's ages, and its columns as ages by patterns.
Table = tuple[Sequence[float], dict[str, Array]]


class Method(Protocol):
    def expectancies(self, followed_years: float) -> Expectancies:
        """`followed_years` is how long after the start patients were followed, or NaN."""
        ...

    def table(self, start: Start) -> Table: ...
