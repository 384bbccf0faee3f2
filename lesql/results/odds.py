"""Odds ratios of death within a person-year."""

import polars as pl

from lesql.errors import LesqlError
from lesql.python_models import Ref, study_of
from lesql.results.aggregates import Named, analyses_of, duration_labels, from_rows
from lesql.results.coefficients import coefficient_rows
from lesql.results.fit import Fit
from lesql.results.regression import Regression
from lesql.results.solvers import solve_logistic
from lesql.stats.arrays import totals
from lesql.stats.formula import variables_of
from lesql.study import terms

_SUMS = ("records", "deaths", "squared_weight_deaths")


def odds_ratios(study: Ref, counts: Ref, strata: Ref) -> pl.DataFrame:
    rows = []
    for named in analyses_of(study_of(study)):
        if named.analysis.odds_ratios and (fit := _fit(named, counts, strata)):
            rows += [{"analysis": named.name, **row} for row in coefficient_rows(named, fit)]
    return from_rows(rows).rename({"ratio": "odds_ratio"}, strict=False)


def _fit(named: Named, counts: Ref, strata: Ref) -> Fit | None:
    analysis = named.analysis
    formula = terms.odds_terms(analysis)
    variables = variables_of(formula)
    keys = ["imputation", *(name for name in variables if name != "duration"), "years_since_start"]
    rows = named.summed(named.with_strata(counts, strata), keys, _SUMS)
    if rows.is_empty():
        return None
    years = pl.col("years_since_start")
    duration = pl.max_horizontal(
        pl.when(years >= edge).then(float(edge)) for edge in analysis.durations
    )
    rows = totals(
        duration_labels(rows.with_columns(duration=duration)), ["imputation", *variables], _SUMS
    )
    # A level in which every person-year ends in death has infinite odds, so it is left out.
    unbounded = []
    for name in named.level_order(rows, variables):
        sums = totals(rows, [name], _SUMS).filter(pl.col("deaths") >= pl.col("records"))
        unbounded += [{name: level} for level in sums[name]]
        rows = rows.filter(~pl.col(name).is_in(sums[name].to_list()))
    regression = Regression(
        formula, named.level_order(rows, variables), solve_logistic, "records", analysis.imputations
    )
    try:
        design, results, boundary = regression.run(rows)
    except LesqlError as error:
        raise named.error(f"for its odds ratios, {error} Or set `odds_ratios: null`.") from None
    return Fit(
        {},
        0,
        [],
        design,
        [result.estimate.coefficients.tolist() for result in results] or [[]],
        [result.estimate.covariance(analysis.model.variance).tolist() for result in results]
        or [[]],
        boundary,
        unbounded=unbounded,
    )
