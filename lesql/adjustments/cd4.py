"""The parameters, one draw for each imputation, from which SQL imputes CD4 counts."""

import numpy as np
import polars as pl

from lesql.aggregates.analysis import NamedAnalysis, one_for_each_cohort
from lesql.aggregates.frames import stacked
from lesql.stats.arrays import column, generator
from lesql.stats.linear import posterior_draw
from lesql.study.schema import Study

# As in models/imputation/cd4_moments.sql, with the outcome last.
_NUMBERS = ("age_at_start", "years_after_2000", "years_to_outcome", "weight", "root_cd4")
_CATEGORIES = ("sex", "programme", "cd4_outcome")


def cd4_model(study: Study, moments: pl.DataFrame) -> pl.DataFrame:
    return stacked(
        _cd4_draws(named, moments.filter(cohort_id=named.cohort_id).sort(_CATEGORIES))
        for named in one_for_each_cohort(study)
        if named.analysis.include.missing_cd4 == "impute"
    )


def _cd4_draws(named: NamedAnalysis, groups: pl.DataFrame) -> pl.DataFrame:
    if groups.is_empty():
        return groups
    groups = groups.fill_null(0)
    indicators = np.column_stack(
        [np.ones(len(groups)), groups.select(_CATEGORIES).to_dummies().to_numpy()]
    )
    measured = column(groups, "measured")
    sums = indicators.T @ np.column_stack([column(groups, f"{name}_by_1") for name in _NUMBERS])
    products = np.empty((len(_NUMBERS), len(_NUMBERS)))
    for row, first in enumerate(_NUMBERS):
        for place, second in enumerate(_NUMBERS[: row + 1]):
            products[row, place] = products[place, row] = column(
                groups, f"{first}_by_{second}"
            ).sum()
    moments = np.block(
        [[indicators.T @ (indicators * measured[:, None]), sums], [sums.T, products]]
    )
    if measured.sum() <= len(moments):
        raise named.error("too few patients have a baseline CD4 count to impute it for the others.")
    frames = []
    for imputation in range(1, named.analysis.imputations + 1):
        rng = generator(named.analysis.imputation_seed, "cd4", imputation)
        coefficients, residual_sd = posterior_draw(moments, measured.sum(), rng)
        effects, slopes = np.split(coefficients, [indicators.shape[1]])
        frames.append(
            groups.select("cohort_id", *_CATEGORIES).with_columns(
                imputation=imputation,
                intercept=indicators @ effects,
                residual_sd=residual_sd,
                **dict(zip(_NUMBERS[:-1], slopes, strict=True)),
            )
        )
    return pl.concat(frames)
