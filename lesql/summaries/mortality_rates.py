"""Observed rates by age band and duration, against the reference."""

import ibis
import polars as pl

from lesql.aggregates.analysis import NamedAnalysis, analyses_of
from lesql.aggregates.frames import pooled_over, stacked
from lesql.aggregates.observed import OBSERVED_SUMS, pooled_rates
from lesql.stats.arrays import Z95, column
from lesql.stats.rates import poisson_limits
from lesql.study import terms
from lesql.study.schema import Study


def mortality_rates(study: Study, cells: ibis.Table) -> pl.DataFrame:
    frames = []
    for named in analyses_of(study) if study.extract else []:
        analysis = named.analysis
        used = terms.model_variables(analysis)
        groups = (
            used if analysis.model.kind == "observed" else [name for name in used if name == "sex"]
        )
        rows = named.with_age_bands(
            named.cells(cells, [*groups, named.age_key, "duration"], OBSERVED_SUMS)
        )
        has_counts = rows["person_years"].null_count() == 0
        if rows.is_empty() or (not has_counts and not analysis.age_bands):
            continue
        frames.append(_rate_rows(named, rows, groups).with_columns(is_total=False))
        if groups and has_counts:
            frames.append(
                _rate_rows(named, pooled_over(rows, groups), groups).with_columns(is_total=True)
            )
    return stacked(frames)


def _rate_rows(named: NamedAnalysis, cells: pl.DataFrame, groups: list[str]) -> pl.DataFrame:
    rows = pooled_rates(named, cells, [*groups, "age_band", "duration"])
    lower, upper = poisson_limits(
        *(column(rows, name) for name in ("rate", "effective_deaths", "person_years"))
    )
    rate, reference = pl.col("rate"), pl.col("reference_rate")
    rows = rows.with_columns(
        ci_lower=lower,
        ci_upper=upper,
        rate_ratio=pl.when(reference > 0).then(rate / reference),
        rate_difference=rate - reference,
    )
    later = cells.filter(pl.col("duration") > 0)
    if (
        len(later)
        and len(rows.filter(duration=0))
        and (later["given_rates"].sum() == 0 or len(named.analysis.durations) == 2)
    ):
        keys = [*groups, "age_band"]
        later = pooled_rates(named, later, keys).select(
            *keys, duration=0.0, _rate="rate", _deaths="effective_deaths"
        )
        ratio = pl.when(pl.col("_rate") > 0).then(rate / pl.col("_rate"))
        margin = pl.when(rate > 0).then(
            Z95 * (1 / pl.col("effective_deaths") + 1 / pl.col("_deaths")).sqrt()
        )
        rows = (
            rows.join(later, on=[*keys, "duration"], how="left", maintain_order="left")
            .with_columns(
                first_year_ratio=ratio,
                first_year_ratio_ci_lower=ratio / margin.exp(),
                first_year_ratio_ci_upper=ratio * margin.exp(),
            )
            .drop("_rate", "_deaths")
        )
    return named.label(rows.drop("effective_deaths"))
