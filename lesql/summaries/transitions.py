"""Observed rates of moving between the levels of a changing covariate."""

import ibis
import polars as pl

from lesql.aggregates.analysis import analyses_of
from lesql.aggregates.frames import stacked
from lesql.aggregates.moves import moves_by_kind
from lesql.aggregates.observed import OBSERVED_SUMS, pooled_rates
from lesql.stats.arrays import column, totals
from lesql.stats.rates import poisson_limits
from lesql.study.schema import Study

_KEYS = ["sex", "age_band", "duration"]


def transitions(
    study: Study, cells: ibis.Table, moves: ibis.Table, strata: ibis.Table
) -> pl.DataFrame:
    frames = []
    for named in (named for named in analyses_of(study) if named.analysis.changing):
        keys = ["sex", named.age_key, "duration"]
        for left, reached, own in moves_by_kind(named, cells, moves, strata, keys):
            own = named.with_age_bands(own)
            own = own.with_columns(
                **{name: 0.0 for name in OBSERVED_SUMS if name not in own.columns}
            )
            rows = pooled_rates(named, own, _KEYS)
            lower, upper = poisson_limits(
                *(column(rows, name) for name in ("rate", "effective_deaths", "person_years"))
            )
            firsts = totals(own, _KEYS, ["_first_moves"])["_first_moves"]
            frames.append(
                named.label(rows).select(
                    pl.col("analysis", *_KEYS, "person_years", "rate"),
                    variable=pl.lit(named.analysis.changing),
                    from_level=pl.lit(left),
                    to_level=pl.lit(reached),
                    moves="deaths",
                    first_moves=firsts / named.analysis.imputations,
                    ci_lower=lower,
                    ci_upper=upper,
                )
            )
    return stacked(frames)
