"""Complete life tables: one row for each year of age, with rates by age and duration."""

from collections.abc import Mapping, Sequence

import numpy as np

from lesql.labels import TOP_AGE
from lesql.stats.arrays import Array

# A table starts at an age, with some years since the start already survived.
Start = tuple[int, float]
# For each duration band, the rates at each age. All have one shape, such as patterns by draws.
RatesByDuration = Sequence[Mapping[int, Array]]


def select_years(durations: Sequence[float], start: Start) -> dict[int, dict[int, float]]:
    """For each age before the last duration band takes over: the share of it in each band."""
    age, elapsed = start
    edges = [*durations, np.inf]
    years = {}
    for year in range(min(int(np.ceil(durations[-1] - elapsed)), TOP_AGE + 1 - age)):
        lower = elapsed + year
        shares = (
            min(edges[b + 1], lower + 1) - max(edges[b], lower) for b in range(len(durations))
        )
        years[age + year] = {band: share for band, share in enumerate(shares) if share > 0}
    return years


def needed_ages(durations: Sequence[float], starts: Sequence[Start]) -> list[list[int]]:
    """The ages at which each duration band's rate is used."""
    ages: list[set[int]] = [set() for _ in durations]
    for start in starts:
        select = select_years(durations, start)
        ages[-1] |= set(range(start[0] + len(select), TOP_AGE + 1))
        for age, shares in select.items():
            for band in shares:
                ages[band].add(age)
    return [sorted(found) for found in ages]


def yearly_rates(rates: RatesByDuration, durations: Sequence[float], start: Start) -> Array:
    """The rate in each year of a table, from its first age to the top one."""
    select = select_years(durations, start)
    ages = range(start[0], TOP_AGE + 1)
    return np.array([_mix(rates, a, select[a]) if a in select else rates[-1][a] for a in ages])


def life_expectancies(
    rates: RatesByDuration,
    reference: Mapping[int, Array],
    durations: Sequence[float],
    starts: Sequence[Start],
) -> tuple[Array, Array]:
    """Life expectancy and the background share of deaths, with `starts` on the first axis.

    One backward pass through the last duration band serves every start.
    """
    selects = [select_years(durations, start) for start in starts]
    joins = {start[0] + len(select) for start, select in zip(starts, selects, strict=True)}
    later: tuple[Array, Array] | None = None
    ultimate = {TOP_AGE + 1: later}
    for age in range(TOP_AGE, min(joins) - 1, -1):
        later = _step_back(rates[-1][age], reference[age], later)
        if age in joins:
            ultimate[age] = later
    results = []
    for (first, _), select in zip(starts, selects, strict=True):
        later = ultimate[first + len(select)]
        for age in reversed(select):
            later = _step_back(_mix(rates, age, select[age]), reference[age], later)
        assert later is not None
        results.append(later)
    return np.array([result[0] for result in results]), np.array([result[1] for result in results])


def complete_table(rates: Array) -> dict[str, Array]:
    """A life table's columns from `yearly_rates`. The last row is open."""
    probability = -np.expm1(-rates)
    probability[-1] = np.where(np.isnan(rates[-1]), np.nan, 1)
    survivors = np.concatenate([np.ones_like(rates[:1]), np.exp(-np.cumsum(rates[:-1], axis=0))])
    lived = survivors * (1 - probability / 2)
    lived[-1] = survivors[-1] / rates[-1]
    return {"death_probability": probability, "survivors": survivors, "person_years_lived": lived}


def _mix(rates: RatesByDuration, age: int, shares: Mapping[int, float]) -> Array:
    parts = [
        rates[band][age] * share if share < 1 else rates[band][age]
        for band, share in shares.items()
    ]
    return sum(parts[1:], parts[0])


def _step_back(
    rate: Array, reference: Array, later: tuple[Array, Array] | None
) -> tuple[Array, Array]:
    background = reference / np.maximum(rate, 1e-300)
    if later is None:
        return 1 / rate, background
    # In place, as this runs for every age of every draw.
    survival = np.exp(-rate)
    years, share = later[0] + 0.5, later[1] - background
    years *= survival
    years += 0.5
    share *= survival
    share += background
    return years, share
