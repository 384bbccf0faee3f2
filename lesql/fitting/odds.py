"""Odds ratios of death within a person-year."""

from dataclasses import replace
from math import ceil

import ibis
import polars as pl

from lesql.aggregates.analysis import NamedAnalysis, analyses_of
from lesql.aggregates.frames import duration_labels, from_rows, stacked
from lesql.errors import LesqlError
from lesql.fitting.coefficients import coefficient_rows
from lesql.fitting.fit import Fit
from lesql.fitting.regression import Regression
from lesql.fitting.solvers import solve_logistic
from lesql.fitting.sparse_levels import boundary_levels
from lesql.stats.arrays import Z95, totals
from lesql.stats.formula import variables_of
from lesql.study import terms
from lesql.study.durations import duration_levels
from lesql.study.schema import Study

_SUMS = ("records", "deaths", "squared_weight_deaths")


def odds_ratios(study: Study, counts: ibis.Table, strata: ibis.Table) -> pl.DataFrame:
    rows = []
    for named in analyses_of(study):
        if named.analysis.odds_ratios and (fit := _fit(named, counts, strata)):
            rows += [{"analysis": named.name, **row} for row in coefficient_rows(named, fit)]
    return from_rows(rows).rename({"ratio": "odds_ratio"}, strict=False)


def first_year_odds(study: Study, counts: ibis.Table, strata: ibis.Table) -> pl.DataFrame:
    wanted = [named for named in analyses_of(study) if named.analysis.odds_ratios]
    return stacked(named.label(_first_year(named, counts, strata)) for named in wanted)


def _first_year(named: NamedAnalysis, counts: ibis.Table, strata: ibis.Table) -> pl.DataFrame:
    """A two-by-two table in each age band, with Woolf's limits."""
    table = _without_slivers(named.with_strata(counts, strata))
    rows = named.summed(table, ["imputation", "age", "years_since_start"], _SUMS)
    rows = named.with_age_bands(rows).with_columns(_is_first=pl.col("years_since_start") == 0)
    keys, copies = ["age_band", "_is_first"], named.analysis.imputations
    each = totals(rows, [*keys, "imputation"], _SUMS).with_columns(_square=pl.col("deaths") ** 2)
    sums = [*_SUMS, "_square"]
    deaths, alive = pl.col("deaths"), pl.col("records") - pl.col("deaths")
    spread = (
        pl.col("squared_weight_deaths") if named.analysis.model.variance == "robust" else deaths
    )
    between = (pl.col("_square") - deaths**2).clip(0) * (copies + 1) / max(copies - 1, 1)
    means = totals(each, keys, sums).with_columns(pl.col(sums) / copies)
    means = means.select(
        *keys,
        "deaths",
        odds=pl.when((deaths > 0) & (alive > 1e-6)).then(deaths / alive),
        variance=(spread + between) / deaths**2 + 1 / alive,
    )
    pairs = means.filter("_is_first").join(
        means.filter(~pl.col("_is_first")), on="age_band", suffix="_later", maintain_order="left"
    )
    ratio = pl.col("odds") / pl.col("odds_later")
    margin = (Z95 * (pl.col("variance") + pl.col("variance_later")).sqrt()).exp()
    return pairs.select(
        "age_band",
        first_year_deaths="deaths",
        later_deaths="deaths_later",
        odds_ratio=ratio,
        ci_lower=ratio / margin,
        ci_upper=ratio * margin,
    )


def _fit(named: NamedAnalysis, counts: ibis.Table, strata: ibis.Table) -> Fit | None:
    analysis = named.analysis
    formula = terms.odds_terms(analysis)
    variables = variables_of(formula)
    keys = ["imputation", *(name for name in variables if name != "duration"), "years_since_start"]
    rows = named.summed(_without_slivers(named.with_strata(counts, strata)), keys, _SUMS)
    if rows.is_empty():
        return None
    years = pl.col("years_since_start")
    # A record is a whole year, so a band begins with the first one that lies past its edge.
    duration = pl.max_horizontal(
        pl.when(years >= edge).then(float(ceil(edge))) for edge in duration_levels(analysis)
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
        formula,
        named.level_order(rows, variables),
        solve_logistic,
        "records",
        analysis.imputations,
    )
    try:
        solved = regression.run(rows)
    except LesqlError as error:
        raise named.error(f"for its odds ratios, {error} Or set `odds_ratios: null`.") from None
    fit = solved.as_fit({}, 0, [], analysis.model.variance)
    exposure = solved.rows.with_columns(person_years="records", reference_rate=0.0)
    return replace(fit, unbounded=unbounded, uncertain=boundary_levels(fit, exposure, analysis))


def _without_slivers(table: ibis.Table) -> ibis.Table:
    """A few hours make no record. A death in them goes to the neighbouring year."""
    years = table.years_since_start
    first, last = table.first_years_since_start, table.last_years_since_start
    return table.mutate(
        records=ibis.cases((years < first, table.deaths), (years > last, 0), else_=table.records),
        years_since_start=ibis.least(ibis.greatest(years, first), last),
    )
