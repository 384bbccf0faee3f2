"""Counts and crude mortality by civil year, and their average annual change."""

import numpy as np
import polars as pl

from lesql.aggregates.analysis import analyses_of
from lesql.aggregates.frames import from_rows
from lesql.labels import ALL
from lesql.stats.arrays import column
from lesql.stats.rates import annual_change, poisson_limits
from lesql.study.schema import Study

_FEWEST_YEARS = 3


def yearly_counts(flows: pl.DataFrame) -> pl.DataFrame:
    rows = flows.sort("analysis", "cohort_from", "year").drop("cohort_from")
    in_care = np.where(column(rows, "in_care") > 0, column(rows, "in_care"), np.nan)
    deaths = column(rows, "deaths")
    lower, upper = poisson_limits(deaths / in_care, deaths, in_care)
    return rows.with_columns(
        crude_mortality=deaths / in_care,
        ci_lower=lower,
        ci_upper=upper,
        is_total=pl.col("birth_cohort") == ALL,
    )


def annual_changes(study: Study, counts: pl.DataFrame) -> pl.DataFrame:
    rows = []
    for named in analyses_of(study):
        if not (trends := named.analysis.trends):
            continue
        window = pl.col("year").is_between(trends.from_year or 0, trends.to_year or 9999)
        years = counts.filter(window, "is_total", pl.col("in_care") > 0, analysis=named.name).sort(
            "year"
        )
        for measure, events, exposure in (
            ("crude_mortality", column(years, "deaths"), column(years, "in_care")),
            ("entrants", column(years, "entrants"), np.ones(len(years))),
            ("in_care", column(years, "in_care"), np.ones(len(years))),
        ):
            row: dict[str, object] = {"analysis": named.name, "measure": measure}
            if np.count_nonzero(events) >= _FEWEST_YEARS:
                change, lower, upper = annual_change(column(years, "year"), events, exposure)
                row |= {"percent_change": change, "ci_lower": lower, "ci_upper": upper}
            if len(years):
                rows.append(row | {"from_year": years["year"][0], "to_year": years["year"][-1]})
    return from_rows(rows)
