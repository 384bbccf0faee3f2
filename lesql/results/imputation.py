"""The parameters, one draw for each imputation, from which SQL imputes CD4 counts and deaths."""

import numpy as np
import polars as pl

from lesql.python_models import Ref, study_of
from lesql.results import tracing
from lesql.results.aggregates import Named, one_for_each_cohort, stacked
from lesql.stats.arrays import column, generator, normal_draws
from lesql.stats.linear import posterior_draw

# As in models/cohort/cd4_moments.sql, with the outcome last.
_NUMBERS = ("age_at_start", "years_after_2000", "years_to_outcome", "weight", "root_cd4")
_CATEGORIES = ("sex", "programme", "cd4_outcome")


def cd4_model(study: Ref, moments: Ref) -> pl.DataFrame:
    return stacked(
        _cd4_draws(named, moments.frame().filter(cohort_id=named.cohort_id).sort(_CATEGORIES))
        for named in one_for_each_cohort(study_of(study))
        if named.analysis.include.missing_cd4 == "impute"
    )


def _cd4_draws(named: Named, groups: pl.DataFrame) -> pl.DataFrame:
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


def weibull_model(study: Ref, patterns: Ref, profile: Ref) -> pl.DataFrame:
    frames = []
    for named in one_for_each_cohort(study_of(study)):
        analysis = named.analysis
        if analysis.follow_up.lost != "impute":
            continue
        included = profile.frame().filter(
            pl.col("exclusion_reason").is_null(), cohort_id=named.cohort_id
        )
        if analysis.include.missing_cd4 == "keep" and included["imputed_without_cd4"].sum():
            raise named.error(
                "the risk of death after loss depends on baseline CD4, which some lost patients "
                "lack. Set include.missing_cd4 to exclude or impute."
            )
        is_fitted = analysis.follow_up.weibull == "tracing"
        model = tracing.fit_tracing(patterns.frame()) if is_fitted else tracing.published_model()
        draws = np.repeat(model.parameters[:, None], analysis.imputations, axis=1)
        if model.covariance is not None:
            rng = generator(analysis.imputation_seed, "weibull")
            draws = normal_draws(model.parameters, model.covariance, analysis.imputations, rng)
        frames += [
            model.grid(parameters).with_columns(cohort_id=named.cohort_id, imputation=imputation)
            for imputation, parameters in enumerate(draws.T, 1)
        ]
    return stacked(frames)
