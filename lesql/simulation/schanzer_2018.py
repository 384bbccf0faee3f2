"""Administrative records after Schanzer 2018, with the mortality of its Table 3."""

from itertools import product

import numpy as np
import polars as pl

from lesql.labels import SEXES
from lesql.simulation import lifetimes
from lesql.simulation.lifetimes import YEAR, Index, as_dates, choose, day, pick, within_bands
from lesql.stats.arrays import Array

STUDY = """\
title: Simulated administrative records after Schanzer 2018
extract: extract
reference: reference.csv
analyses:
  main:
    preset: schanzer_2018
    include:
      case_finding: {entry: confirming_visit}
    follow_up: {from: 2000-01-01}
    # Many who enter in the last year have not yet made a third visit.
    trends: {to: 2014}
  # The paper's own rule misses the deaths before a third visit, and so the truth.
  from_first_visit:
    based_on: main
    include:
      case_finding: {entry: first_visit}
"""
_EDGES = list(range(20, 95, 5))
# Deaths per 1,000 person-years in each band.
_FIRST_YEAR = np.array([4, 3, 9, 15, 30, 37, 50, 86, 87, 123, 246, 217, 260, 429, 471]) / 1e3
_LATER = (
    np.array(
        [3.1, 3.7, 6.5, 8.3, 10.7, 13.5, 15.6, 19.3, 20.9, 24.1, 43.8, 66.9, 101.6, 146.5, 160.9]
    )
    / 1e3
)
_ONTARIO = (
    np.array(
        [
            0.45,
            0.46,
            0.55,
            0.75,
            1.19,
            1.92,
            3.17,
            4.92,
            7.58,
            11.98,
            19.26,
            32.13,
            55.55,
            96.13,
            201.84,
        ]
    )
    / 1e3
)
_AGE_EDGES, _AGE_MIX = (18, 25, 35, 45, 55, 70, 88), (10, 27, 30, 17, 11, 5)
_FIRST, _END_OF_VISITS, _END_OF_DEATHS = day("1994-01-01"), day("2015-12-31"), day("2017-12-31")
# The range of days from the first visit to the second and from that to the third; then the usual.
_TO_SECOND_VISIT, _TO_THIRD_VISIT, _BETWEEN_VISITS = (14, 90), (30, 180), 180
_EMIGRATION, _NOT_CASES = 0.01, 0.05


def draw(rng: np.random.Generator, numbers: Index) -> dict[str, pl.DataFrame]:
    size, ids = len(numbers), lifetimes.as_ids(numbers)
    start = np.floor(rng.uniform(_FIRST, _END_OF_VISITS, size))
    birth = start - np.ceil(within_bands(rng, _AGE_EDGES, choose(rng, _AGE_MIX, size)) * YEAR)

    def hazard(_: Index, age: Index, duration: Array, year: Index) -> Array:
        band = np.clip((age - _EDGES[0]) // 5, 0, len(_EDGES) - 1)
        return np.where(duration < 1, _FIRST_YEAR[band], _LATER[band])

    death = lifetimes.death_days(rng, hazard, birth, start, _END_OF_DEATHS)
    moved = start + np.ceil(rng.exponential(YEAR / _EMIGRATION, size))
    visitors, days = _visits(rng, start, np.minimum(np.minimum(death, moved), _END_OF_VISITS))
    lost_eligibility = (moved < death) & (moved <= _END_OF_VISITS) & (rng.random(size) < 0.7)
    return {
        "patients": pl.DataFrame(
            {
                "patient_id": ids,
                "sex": pick(SEXES, rng.random(size) < 0.2),
                "birth_date": as_dates(birth),
                "death_date": as_dates(death, (death <= moved) & (death <= _END_OF_DEATHS)),
                "eligibility_end_date": as_dates(moved, lost_eligibility),
                "income": pick(("low", "middle", "high"), choose(rng, (3, 5, 2), size)),
            }
        ),
        "visits": pl.DataFrame({"patient_id": ids.gather(visitors), "visit_date": as_dates(days)}),
    }


def _visits(rng: np.random.Generator, start: Array, end: Array) -> tuple[Index, Array]:
    """Each visit's patient and day. Those who are not cases stop at two."""
    size = len(start)
    second = start + rng.integers(*_TO_SECOND_VISIT, size)
    third = second + rng.integers(*_TO_THIRD_VISIT, size)
    is_case = rng.random(size) > _NOT_CASES
    regular, later = lifetimes.visit_days(rng, third, end, _BETWEEN_VISITS, missed=0.1)
    visitors = np.concatenate([np.arange(size), np.arange(size), regular[is_case[regular]]])
    days = np.concatenate([start, second, later[is_case[regular]]])
    made = days <= end[visitors]
    return visitors[made], days[made]


def fixed_tables() -> dict[str, pl.DataFrame]:
    return {}


def study_files() -> dict[str, pl.DataFrame]:
    rows = []
    for age, survived in product(range(20, 65, 5), (0, 1)):
        first = _EDGES.index(age)
        ages, rates = _EDGES[first:], list(_LATER[first:])
        if not survived:
            ages, rates = [age, age + 1, *ages[1:]], [_FIRST_YEAR[first], *rates]
        rows.append((age, survived, lifetimes.chiang_expectancy(ages, rates)))
    return {
        "reference": pl.DataFrame({"age": _EDGES, "rate": _ONTARIO.round(6)}),
        "true_parameters": pl.DataFrame(
            {"age": _EDGES, "first_year_rate": _FIRST_YEAR, "later_rate": _LATER}
        ),
        "true_life_expectancy": pl.DataFrame(
            rows, ["age", "years_since_start", "life_expectancy"], orient="row"
        ),
    }
