"""Coverage of the intervals of contrasts, in cohorts whose deaths are drawn cell by cell."""

import os
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from itertools import product
from multiprocessing import get_context
from typing import Any

import numpy as np
import polars as pl

from lesql.labels import ALL, SEXES
from lesql.simulation.lifetimes import chiang_expectancy, complete_expectancy
from validation.from_cells import FromCells

_AT, _SITES, _YEARS, _EDGES = [25, 45], ["a", "b"], [2005, 2010], list(range(20, 90, 10))
_PERSON_YEARS, _DURATIONS = 40_000, range(6)
_MODEL = {"formula": "age + site + year + duration", "by": "sex"}
_YEARLY: dict[str, Any] = {"durations": [0, 1], "life_table": {"ages": _AT, "years": _YEARS}}
# From the sex, site, year, age and whole years since the start.
Rate = Callable[[str, str, int, int, int], float]


def _reference(age: int) -> float:
    return 0.001 + 0.0001 * np.exp(0.085 * age)


def _effect(sex: str, site: str, year: int) -> float:
    return 0.7 ** (sex == "female") * 1.4 ** (site == "b") * 0.96 ** (year - _YEARS[0])


def _stepped(sex: str, site: str, year: int, age: int, since: int) -> float:
    return _reference(age) + 0.012 * _effect(sex, site, year) * 1.015 ** (age - 40) * 4 ** (
        not since
    )


def _smooth(sex: str, site: str, year: int, age: int, since: int) -> float:
    return (
        _reference(age)
        + 0.03 * _effect(sex, site, year) * 1.015 ** (age - 40) / (since + 0.5) ** 0.5
    )


def _relative(sex: str, site: str, year: int, age: int, since: int) -> float:
    return _reference(age) * 4 * _effect(sex, site, year) * 0.98 ** (age - 40) * 3 ** (not since)


def _banded(sex: str, site: str, _: int, age: int, __: int) -> float:
    return _stepped(sex, site, _YEARS[0], min(age // 10 * 10, _EDGES[-1]), 1)


# Each with its true rates, its analysis, and the weight that half of its deaths have.
_SCENARIOS: dict[str, tuple[Rate, dict[str, Any], int]] = {
    "excess hazard, weights": (_stepped, _YEARLY | {"model": _MODEL}, 3),
    "smooth duration": (
        _smooth,
        _YEARLY | {"model": _MODEL | {"formula": "age + site + year + rcs(log_duration, 3)"}},
        1,
    ),
    "relative mortality": (
        _relative,
        _YEARLY
        | {"model": {"kind": "relative_mortality", "formula": "sex + " + _MODEL["formula"]}},
        1,
    ),
    "observed, abridged": (
        _banded,
        {
            "age_bands": _EDGES,
            "model": {"kind": "observed", "by": "sex"},
            "life_table": {"kind": "abridged", "ages": _AT},
        },
        1,
    ),
}


def contrast_coverage(cohorts: int) -> pl.DataFrame:
    """The percentage of 95% intervals of differences, at 25 and 45, that hold the truth."""
    with ProcessPoolExecutor(os.cpu_count(), get_context("spawn")) as pool:
        tasks = product(_SCENARIOS, range(cohorts))
        rows = pl.concat(pool.map(covered, *zip(*tasks, strict=True), chunksize=20))
    return rows.group_by("scenario", "variable", maintain_order=True).agg(
        cohorts=pl.len(),
        coverage=pl.col("covered").mean(),
        coverage_se=pl.col("covered").std() / pl.len().sqrt(),
    )


def covered(scenario: str, seed: int) -> pl.DataFrame:
    _, analysis, weight = _SCENARIOS[scenario]
    cells, rng = _cells(scenario), np.random.default_rng(seed)
    mean = cells["mean"].to_numpy()
    single, weighted = rng.poisson(mean / 2), rng.poisson(mean / 2 / weight)
    cells = cells.with_columns(
        deaths=single + weight * weighted, squared_weight_deaths=single + weight**2 * weighted
    )
    reference = pl.DataFrame({"age": range(102), "rate": map(_reference, range(102))})
    table = analysis["life_table"] | {"seed": seed}
    study = analysis | {"covariates": {"site": {}}, "life_table": table}
    found = FromCells(study, cells, reference).contrasts()
    truth = [_difference(scenario, *row) for row in found.select("variable", "sex", "age").rows()]
    holds = pl.lit(pl.Series(truth)).is_between("ci_lower", "ci_upper").fill_null(False)
    return (
        found.with_columns(covered=100.0 * holds, scenario=pl.lit(scenario))
        .group_by("scenario", "variable", maintain_order=True)
        .agg(pl.col("covered").mean())
    )


@cache
def _cells(scenario: str) -> pl.DataFrame:
    rate, analysis, _ = _SCENARIOS[scenario]
    keys = list(product(SEXES, _SITES, _YEARS, range(20, 90), _DURATIONS))
    cells = pl.DataFrame(keys, ["sex", "site", "year", "age", "duration"], orient="row")
    shares = (-0.5 * ((cells["age"] - 45) / 16) ** 2 - cells["duration"] / 4).exp().to_numpy()
    time = _PERSON_YEARS * shares / shares.sum()
    last = _DURATIONS[-1] if rate is _smooth else analysis.get("durations", [0])[-1]
    return cells.with_columns(
        pl.col("duration").clip(upper_bound=last),
        person_years=time,
        mean=time * [rate(*key) for key in keys],
    )


@cache
def _difference(scenario: str, variable: str, sex: str, age: int) -> float:
    rate = _SCENARIOS[scenario][0]

    def expectancy(sex: str = sex, site: str = ALL, year: int = _YEARS[-1]) -> float:
        if site == ALL:
            return float(np.mean([expectancy(sex, each, year) for each in _SITES]))
        if rate is not _banded:
            return complete_expectancy(
                lambda at, since: rate(sex, site, year, at, int(since)), age, 0
            )
        cuts = [age, *(edge for edge in _EDGES if edge > age)]
        return chiang_expectancy(cuts, [rate(sex, site, year, cut, 1) for cut in cuts])

    if variable == "sex":
        return expectancy("female") - expectancy("male")
    if variable == "site":
        return expectancy(site="b") - expectancy(site="a")
    return expectancy() - expectancy(year=_YEARS[0])
