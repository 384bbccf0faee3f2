"""Who the patients are, and how they were followed."""

import ibis
import polars as pl

from lesql.aggregates.analysis import NamedAnalysis, analyses_of
from lesql.aggregates.frames import band, pooled_over, stacked
from lesql.labels import ALL
from lesql.stats.arrays import totals
from lesql.study.schema import Study

_AGE_GROUPS = [0, 15, 25, 35, 45, 55]


def patient_characteristics(study: Study, profile: ibis.Table) -> pl.DataFrame:
    return stacked(_shares(named, _included(named, profile)) for named in analyses_of(study))


def characteristics_by_level(study: Study, profile: ibis.Table) -> pl.DataFrame:
    frames = []
    for named in analyses_of(study):
        if settings := named.analysis.characteristics:
            rows = _included(named, profile)
            for name in dict.fromkeys(settings.by):
                for order, level in enumerate(named.analysis.in_order(name, set(rows[name]))):
                    own = _shares(named, rows.filter(pl.col(name) == level).drop(name))
                    labels = {"by_variable": pl.lit(name), "by_level": pl.lit(level)}
                    frames.append(own.with_columns(**labels, by_level_order=order))
    return stacked(frames)


def _included(named: NamedAnalysis, profile: ibis.Table) -> pl.DataFrame:
    table = named.of_cohort(profile)
    table = table.filter(table.exclusion_reason.isnull())
    variables = ["sex", "age_at_start", "start_year", *named.analysis.covariates]
    rows = named.summed(table, variables, ["patients"])
    return rows.with_columns(age_at_start=band("age_at_start", _AGE_GROUPS))


def _shares(named: NamedAnalysis, rows: pl.DataFrame) -> pl.DataFrame:
    if rows.is_empty():
        return rows
    frames = []
    for variable in rows.drop("patients").columns:
        counts = totals(
            rows.select("patients", level=pl.col(variable).cast(pl.String)), ["level"], ["patients"]
        )
        order = named.analysis.in_order(variable, counts["level"].to_list())
        frames.append(
            counts.with_columns(
                variable=pl.lit(variable),
                share=pl.col("patients") / pl.col("patients").sum(),
                level_order=pl.col("level").replace_strict(order, range(len(order))),
            ).sort("level_order")
        )
    return named.label(pl.concat(frames))


def imputed_deaths(study: Study, cells: ibis.Table) -> pl.DataFrame:
    frames = []
    for named in analyses_of(study):
        analysis = named.analysis
        if analysis.follow_up.lost == "impute":
            sums = ["deaths", "imputed_deaths"]
            rows = named.cells(cells, ["period" if analysis.periods else "year"], sums)
            rows = (
                rows
                if analysis.periods
                else rows.with_columns(period=pl.col("year").cast(pl.String))
            )
            rows = pl.concat(
                [totals(part, ["period"], sums) for part in (rows, pooled_over(rows, ["period"]))]
            )
            frames.append(
                named.label(rows).with_columns(
                    pl.col(sums) / analysis.imputations,
                    share_imputed=pl.col("imputed_deaths") / pl.col("deaths"),
                    is_total=pl.col("period") == ALL,
                )
            )
    return stacked(frames)
