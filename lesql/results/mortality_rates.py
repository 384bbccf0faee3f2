"""Observed rates by age band and duration: against the reference, and against the model."""

import numpy as np
import polars as pl

from lesql.python_models import Ref, study_of
from lesql.results.aggregates import (
    CELL_SUMS,
    Named,
    analyses_of,
    band,
    duration_labels,
    pooled_over,
    stacked,
)
from lesql.results.fit import Fit, matching, read_fits
from lesql.results.observed import OBSERVED_SUMS, pooled_rates
from lesql.stats.arrays import Z95, Array, Mask, column, totals
from lesql.stats.rates import poisson_limits
from lesql.study import terms

_FIVE_YEAR_BANDS = list(range(0, 100, 5))


def mortality_rates(study: Ref, cells: Ref) -> pl.DataFrame:
    frames = []
    for named in analyses_of(study_of(study)) if study_of(study).extract else []:
        analysis = named.analysis
        used = terms.model_variables(analysis)
        groups = (
            used if analysis.model.kind == "observed" else [name for name in used if name == "sex"]
        )
        rows = _with_age_bands(
            named, named.cells(cells, [*groups, "age", "duration"], OBSERVED_SUMS)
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


def _with_age_bands(named: Named, cells: pl.DataFrame) -> pl.DataFrame:
    return cells.with_columns(age_band=band("age", named.analysis.age_bands or _FIVE_YEAR_BANDS))


def _rate_rows(named: Named, cells: pl.DataFrame, groups: list[str]) -> pl.DataFrame:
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


def observed_fitted(study: Ref, fits: Ref, cells: Ref, strata: Ref) -> pl.DataFrame:
    settings, frames = study_of(study), []
    for named in analyses_of(settings) if settings.extract else []:
        if named.analysis.model.has_rates:
            frames.append(
                _observed_fitted(named, read_fits(fits.frame(), named.name), cells, strata)
            )
    return stacked(frames)


def _observed_fitted(named: Named, fits: list[Fit], cells: Ref, strata: Ref) -> pl.DataFrame:
    """Both rates are standardised over the CD4 bands with follow-up in the row."""
    analysis = named.analysis
    cd4 = [analysis.cd4_covariate] if analysis.cd4_covariate else []
    variables = [*terms.model_variables(analysis), *cd4, "sex", "age", "duration"]
    rows = named.cells(cells, variables, [*CELL_SUMS, "expected_deaths"]).filter(
        pl.col("person_years") > 0
    )
    if rows.is_empty():
        return rows
    rows = duration_labels(_with_age_bands(named, rows))
    keys = ["sex", "age_band", "duration_from"]
    patients = named.summed(named.of_cohort(strata), ["imputation", *cd4], ["patients"])
    standard = totals(patients.with_columns(pl.col("patients").clip(1)), cd4, ["patients"])
    within = totals(rows, [*keys, *cd4], ["person_years"]).join(
        standard, on=cd4 or None, how="left" if cd4 else "cross", maintain_order="left"
    )
    factors = within.select(
        *keys,
        *cd4,
        _factor=pl.col("patients") / pl.col("patients").sum().over(keys) / pl.col("person_years"),
    )
    rows = rows.join(factors, on=[*keys, *cd4], maintain_order="left")
    rows = rows.with_columns(_row=pl.struct(keys).rank("dense") - 1)
    factor, index = column(rows, "_factor"), rows["_row"].to_numpy()

    def total(values: Array) -> Array:
        return np.bincount(index, values).astype(float)

    observed = total(factor * column(rows, "deaths"))
    spread = "squared_weight_deaths" if analysis.model.variance == "robust" else "deaths"
    variance = total(factor**2 * column(rows, spread)) * analysis.imputations
    person_years = total(column(rows, "person_years")) / analysis.imputations
    effective = np.divide(observed**2, variance, out=0 * observed, where=variance > 0)
    lower, upper = poisson_limits(observed, effective, person_years)
    fitted, fitted_variance = _fitted(named, fits, rows, factor, index)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        margin = np.exp(Z95 * np.sqrt(fitted_variance) / fitted)
    margin[np.isinf(margin)] = np.nan
    margin[fitted == 0] = 1
    reach = np.hypot(fitted * (margin - 1), _boundary_reach(fits, rows, factor, index))
    result = rows.unique("_row").sort("_row").select("sex", "age_band", duration="duration_from")
    return named.label(result).with_columns(
        standardised_over=pl.lit(cd4[0] if cd4 else None, pl.String),
        deaths=total(column(rows, "deaths")) / analysis.imputations,
        person_years=person_years,
        observed_rate=observed,
        observed_ci_lower=lower,
        observed_ci_upper=upper,
        fitted_rate=fitted,
        fitted_ci_lower=fitted / margin,
        fitted_ci_upper=fitted + reach,
    )


def _fitted(
    named: Named, fits: list[Fit], rows: pl.DataFrame, factor: Array, index: np.ndarray
) -> tuple[Array, Array]:
    """Each row's fitted rate and, by the delta method, its variance."""
    count = int(index.max()) + 1
    modelled, variance = np.full(len(rows), np.nan), np.zeros(count)
    for fit in fits:
        own = _rows_of(fit, rows)
        part = rows.filter(own)
        matrix = fit.design.matrix(part)
        deaths = np.exp(matrix @ fit.pooled.estimate) * column(part, "person_years") * factor[own]
        for variable in fit.design.levels:
            deaths[~fit.design.covers(part, variable)] = np.nan
        deaths[fit.on_boundary(part)] = 0
        modelled[own] = deaths
        slopes = np.array([np.bincount(index[own], deaths * x, count) for x in matrix.T]).reshape(
            -1, count
        )
        variance += np.sum(fit.covariance @ slopes * slopes, axis=0)
    if named.analysis.model.kind == "excess_hazard":
        modelled += factor * column(rows, "expected_deaths")
    return np.bincount(index, modelled, count).astype(float), variance


def _boundary_reach(fits: list[Fit], rows: pl.DataFrame, factor: Array, index: np.ndarray) -> Array:
    """How far the upper limits of the levels on the boundary raise each row's fitted rate."""
    squares = np.zeros(int(index.max()) + 1)
    for fit in fits:
        for level in (level for level in fit.uncertain if level.upper_limit):
            own = _rows_of(fit, rows) & matching(rows, level.levels)
            part = rows.filter(own)
            rates = np.exp(fit.design.matrix(part) @ fit.pooled.estimate) * level.upper_limit
            deaths = rates * column(part, "person_years") * factor[own]
            squares += np.bincount(index[own], deaths, len(squares)) ** 2
    return np.sqrt(squares)


def _rows_of(fit: Fit, rows: pl.DataFrame) -> Mask:
    return fit.applies_to(rows) & rows["duration_from"].is_in(fit.durations).to_numpy()
