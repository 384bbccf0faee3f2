"""Standardised mortality ratios: observed deaths over those expected at the reference rates."""

import ibis
import polars as pl

from lesql.aggregates.analysis import NamedAnalysis, analyses_of
from lesql.aggregates.frames import duration_labels, pooled_over, stacked
from lesql.aggregates.observed import OBSERVED_SUMS, pooled_rates
from lesql.labels import ALL
from lesql.stats.arrays import column
from lesql.stats.rates import poisson_limits
from lesql.study.schema import Study


def mortality_ratios(study: Study, cells: ibis.Table) -> pl.DataFrame:
    if not (study.extract and study.reference):
        return pl.DataFrame()
    return stacked(_ratios(named, cells) for named in analyses_of(study))


def _ratios(named: NamedAnalysis, cells: ibis.Table) -> pl.DataFrame:
    analysis = named.analysis
    period = ["period"] if analysis.periods else []
    by_time = named.cells(cells, ["sex", named.age_key, "duration", *period], OBSERVED_SUMS)
    if by_time.is_empty() or by_time["person_years"].null_count():
        return pl.DataFrame()
    by_time = duration_labels(named.with_age_bands(by_time))
    sources = {ALL: pooled_over(by_time, [ALL])}
    if analysis.covariates:
        by_level = named.cells(cells, ["sex", *analysis.covariates], OBSERVED_SUMS)
        sources |= dict.fromkeys(analysis.covariates, by_level)
    sources |= dict.fromkeys(["duration", "age_band", *period], by_time)
    long = pl.concat(
        _by_level(named, rows, name, place) for place, (name, rows) in enumerate(sources.items())
    )
    has_sexes = (long["sex"] != ALL).any()
    long = pl.concat([long, pooled_over(long, ["sex"])]) if has_sexes else long
    rows = pooled_rates(named, long, ["sex", "_place", "level_order", "variable", "level"])
    rows = rows.filter(pl.col("person_years") > 0)
    lower, upper = poisson_limits(
        *(column(rows, name) for name in ("rate", "effective_deaths", "person_years"))
    )
    reference = pl.col("reference_rate")
    rate, lowest, highest = pl.col("rate"), pl.lit(lower), pl.lit(upper)
    divisor = pl.when(reference > 0).then(reference)
    return named.label(rows).select(
        pl.col("analysis", "sex", "variable", "level", "level_order", "deaths", "person_years"),
        expected_deaths=reference * pl.col("person_years"),
        ratio=rate / divisor,
        ci_lower=lowest / divisor,
        ci_upper=highest / divisor,
        excess_rate=rate - reference,
        excess_rate_ci_lower=lowest - reference,
        excess_rate_ci_upper=highest - reference,
        is_total=(pl.col("variable") == ALL) | ((pl.col("sex") == ALL) & has_sexes),
    )


def _by_level(named: NamedAnalysis, rows: pl.DataFrame, name: str, place: int) -> pl.DataFrame:
    levels = rows[name].unique().to_list()
    if name == "age_band":
        levels.sort(key=lambda band: int(band.rstrip("+").split("-")[0]))
    else:
        levels = named.analysis.in_order(name, levels)
    return rows.select(
        "imputation",
        "sex",
        *OBSERVED_SUMS,
        variable=pl.lit(name),
        level=name,
        level_order=pl.col(name).replace_strict(levels, range(len(levels)), return_dtype=pl.Int32),
        _place=place,
    )
