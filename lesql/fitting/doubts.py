"""The warnings about one fit."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from lesql.errors import listing
from lesql.fitting.fit import Fit, fit_label
from lesql.labels import LOG_DURATION, group_label
from lesql.stats.arrays import column
from lesql.study.schema import Analysis

_DEATHS_FOR_EACH_COEFFICIENT = 5
_DISTANT_YEARS = 30


def fit_warnings(
    analysis: Analysis, fit: Fit, order: dict[str, list[str]], exposure: pl.DataFrame
) -> Iterator[str]:
    place = f"In {fit_label(fit.group, fit.duration_from)}"
    lacking = "excess deaths" if analysis.model.kind == "excess_hazard" else "deaths"
    for levels in fit.boundary:
        subject = f"{group_label(levels)} has" if levels else "there are"
        yield f"{place}, {subject} no {lacking}: the estimate is on the boundary."
        if len(levels) > 1 and any(fit.design.levels.get(n, [""])[0] == levels[n] for n in levels):
            yield (
                f"{place}, the ratios of {listing(levels)} are from their other cells, as that of "
                "a baseline is on the boundary."
            )
    for name, kept in fit.design.levels.items():
        if {name: order[name][0]} in fit.boundary:
            yield f"{place}, the baseline of {name} is on the boundary, so it is {kept[0]} instead."
    deaths, count = float(fit.summary["deaths"] or 0), fit.fixed_count
    if deaths < _DEATHS_FOR_EACH_COEFFICIENT * count:
        yield f"{place}, deaths are sparse for {count} coefficients, so its intervals are rough."
    if fit.random_intercept and len(fit.design.levels[fit.random_intercept]) < 5:
        yield f"{place}, {fit.random_intercept} has under 5 levels, too few for a reliable SD."
    table = analysis.life_table
    if (
        analysis.is_smooth
        and table
        and not table.extrapolate
        and fit.durations[-1] > _DISTANT_YEARS
    ):
        change = _change_past_the_data(fit, exposure)
        if abs(change) > np.log(2):
            way, error = ("halves", "high") if change < 0 else ("doubles", "low")
            yield (
                f"{place}, the spline's trend goes on for life, and more than {way} the modelled "
                f"rate past the data. If mortality levels off, life expectancy is too {error} by "
                "more than its interval may show. Compare it with a stepped model."
            )


def _change_past_the_data(fit: Fit, exposure: pl.DataFrame) -> float:
    """In the mean log rate, from the last tenth of the person-years to a distant duration."""
    logs, time = column(exposure, LOG_DURATION), column(exposure, "person_years")
    late = np.quantile(logs, 0.9, weights=time, method="inverted_cdf")
    rows = exposure.filter(logs == late)
    distant = rows.with_columns(pl.lit(max(np.log(_DISTANT_YEARS), late)).alias(LOG_DURATION))
    steps = (fit.design.matrix(distant) - fit.design.matrix(rows)) @ fit.pooled.estimate
    return float(np.average(steps, weights=time[logs == late]))
