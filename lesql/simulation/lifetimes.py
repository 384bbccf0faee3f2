"""What the simulated cohorts share: patient mix, lifetimes, visits and true life expectancies.

Dates are days from 1970, and NaN or infinity is a date that never comes. The life tables here are
plain loops, apart from `lesql.stats`, so that they are a check on it.
"""

from collections.abc import Callable, Sequence
from datetime import date
from itertools import pairwise
from math import exp

import numpy as np
import polars as pl
from numpy.typing import NDArray

from lesql.stats.arrays import Array, Mask

YEAR = 365.25
Index = NDArray[np.intp]
# The rate of the patients at some positions, by whole age, years since the start and year.
Hazard = Callable[[Index, Index, Array, Index], Array]


def day(text: str) -> int:
    return (date.fromisoformat(text) - date(1970, 1, 1)).days


def as_dates(days: Array, known: Mask | bool = True) -> pl.Series:
    return (
        pl.Series(np.where(known & np.isfinite(days), days, np.nan))
        .fill_nan(None)
        .cast(pl.Int32)
        .cast(pl.Date)
    )


def as_ids(numbers: Index) -> pl.Series:
    return "S" + pl.Series(numbers).cast(pl.String).str.zfill(8)


def pick(names: Sequence[str], index: NDArray[np.integer] | Mask) -> pl.Series:
    return pl.Series(list(names)).gather(index.astype(np.int64))


def choose(rng: np.random.Generator, weights: Sequence[float], size: int) -> Index:
    return rng.choice(len(weights), size, p=np.divide(weights, sum(weights)))


def within_bands(rng: np.random.Generator, edges: Sequence[float], bands: Index) -> Array:
    lower, upper = np.array(edges[:-1])[bands], np.array(edges[1:])[bands]
    return rng.uniform(lower, upper)


def death_days(
    rng: np.random.Generator, hazard: Hazard, birth: Array, start: Array, until: float
) -> Array:
    """Each day of death, under rates that change at birthdays, half years and new years."""
    death, now = np.full(len(birth), np.inf), start.astype(float)
    left = rng.exponential(size=len(birth))
    alive = np.flatnonzero(now < until)
    while len(alive):
        time = now[alive] + 1e-6
        age, year = (time - birth[alive]) // YEAR, time // YEAR
        duration = (time - start[alive]) // (YEAR / 2) / 2
        change = np.minimum.reduce(
            [
                birth[alive] + (age + 1) * YEAR,
                start[alive] + (duration + 0.5) * YEAR,
                (year + 1) * YEAR,
            ]
        )
        rate = hazard(alive, age.astype(np.intp), duration, 1970 + year.astype(np.intp)) / YEAR
        end = now[alive] + left[alive] / rate
        dies = end <= change
        death[alive[dies]] = np.round(end[dies])
        left[alive] -= rate * (change - now[alive])
        now[alive] = change
        alive = alive[~dies & (change < until)]
    return death


def visit_days(
    rng: np.random.Generator, start: Array, end: Array, every: int, missed: float = 0
) -> tuple[Index, Array]:
    """Visits from the start until the end, as each one's patient and day."""
    counts = np.maximum((end - start) // every + 2, 1).astype(np.intp)
    patient = np.repeat(np.arange(len(start)), counts)
    number = np.arange(len(patient)) - np.repeat(np.cumsum(counts) - counts, counts)
    days = (
        start[patient]
        + number * every
        + rng.integers(-every // 5, every // 5, len(patient)) * (number > 0)
    )
    kept = (number == 0) | ((days <= end[patient]) & (rng.random(len(patient)) >= missed))
    return patient[kept], days[kept]


def lab_table(ids: pl.Series, *tests: tuple[Mask, np.ndarray, Array]) -> pl.DataFrame:
    """Each test is who has it, on which day, and its value."""
    return pl.concat(
        pl.DataFrame(
            {"patient_id": ids, "test_date": as_dates(days), "value": values.astype(np.int64)}
        ).filter(taken)
        for taken, days, values in tests
    )


def complete_expectancy(rate: Callable[[int, float], float], age: int, survived: int) -> float:
    """`rate` is by whole age and whole years since the start."""
    alive, lived = 1.0, 0.0
    for year in range(101 - age):
        left = alive * exp(-rate(age + year, survived + year))
        alive, lived = left, lived + (alive + left) / 2
    return lived + alive / rate(101, survived + 101 - age)


def chiang_expectancy(ages: Sequence[float], rates: Sequence[float]) -> float:
    alive, lived = 1.0, 0.0
    for (lower, upper), rate in zip(pairwise(ages), rates, strict=False):
        width = upper - lower
        left = alive * (1 - min(1, width * rate / (1 + width * rate / 2)))
        alive, lived = left, lived + width * (alive + left) / 2
    return lived + alive / rates[-1]
