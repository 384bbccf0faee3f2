"""The tables of life expectancies, with their intervals."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product

import numpy as np
import polars as pl

from lesql.aggregates.frames import crossed, stacked
from lesql.life_tables.averaging import Averages
from lesql.life_tables.flags import Flag, note
from lesql.life_tables.methods import Expectancies
from lesql.life_tables.plan import LifeTableInputs, LifeTablePlan
from lesql.life_tables.population import Population
from lesql.life_tables.rates import RateSource
from lesql.stats.arrays import Array
from lesql.stats.complete import Start
from lesql.study import terms

# Chiang's limits are published with 1.96, not the exact quantile.
_CHIANG_Z = 1.96
# An open band whose rate holds for longer before extrapolation takes over is as good as open.
_WIDEST_BAND = 10


def life_expectancy(inputs: LifeTableInputs) -> pl.DataFrame:
    frames: list[pl.DataFrame] = []
    for plan in inputs.plans():
        if settings := plan.named.analysis.life_table:
            starts = list(product(settings.ages, settings.years_since_start))
            labels = pl.DataFrame(
                starts, {"age": pl.Int32, "years_since_start": pl.Float64}, orient="row"
            )
            source = plan.rate_source(settings.draws)
            for population in plan.populations():
                frames += summaries(plan, source, population, starts, labels)
    return stacked(frames)


def summaries(
    plan: LifeTablePlan,
    source: RateSource,
    population: Population,
    starts: Sequence[Start],
    labels: pl.DataFrame,
    shares: Array | None = None,
) -> Iterator[pl.DataFrame]:
    """Rows for each pattern and average. With `shares`, the starts are mixed into one."""
    averages, parts = Averages(), []
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        for batch, method in plan.batches(source, population.patterns, starts, plan.settings.draws):
            found = _with_open_band_flag(plan, starts, method.expectancies())
            found = found if shares is None else _mixed(found, shares)
            averages.add(population.weights[:, batch], found)
            parts.append(_statistics(found))
        detail = {name: np.concatenate([part[name] for part in parts], axis=1) for name in parts[0]}
        yield _rows(plan, population.patterns, labels, detail, is_total=False)
        if len(population.averages):
            found = averages.result()
            found = replace(found, flags=found.flags | (Flag.PARTIAL * population.is_incomplete))
            yield _rows(plan, population.averages, labels, _statistics(found), is_total=True)


def _with_open_band_flag(
    plan: LifeTablePlan, starts: Sequence[Start], found: Expectancies
) -> Expectancies:
    analysis = plan.named.analysis
    if analysis.model.kind == "excess_hazard" or (
        analysis.model.has_rates and "age_band" not in terms.model_variables(analysis)
    ):
        return found
    at_death = min(starts)[0] + found.life_expectancy[starts.index(min(starts)), :, 0]
    open_from = (analysis.age_bands or [0])[-1]
    rule = plan.settings.extrapolate
    if rule and (rule.from_age or 0) <= open_from + _WIDEST_BAND:
        open_from = terms.abridged_edges(analysis)[-1]
    is_low = at_death > open_from
    return replace(found, flags=found.flags | (is_low * Flag.LOW_OPEN_BAND).astype(np.int32))


def _mixed(found: Expectancies, shares: Array) -> Expectancies:
    expectancy, share, reference = (
        np.tensordot(shares, values, 1)[None]
        for values in (found.life_expectancy, found.background_share, found.reference)
    )
    flags = np.bitwise_or.reduce(found.flags)[None] & ~int(Flag.DRAWN)
    return Expectancies(expectancy, share, reference, flags)


def _statistics(found: Expectancies) -> dict[str, np.ndarray]:
    point, draws = found.life_expectancy[..., 0], found.life_expectancy[..., 1:]
    reference = found.reference
    mean = std_error = np.full_like(point, np.nan)
    flags = found.flags
    lower, upper = _percentiles(draws)
    if draws.size:
        mean, std_error = draws.mean(axis=-1), draws.std(axis=-1, ddof=1)
        # Draws from a boundary lie to one side, and several of them can pass the estimate.
        lower, upper = np.minimum(lower, point), np.maximum(upper, point)
    if found.variance is not None:
        margin = _CHIANG_Z * np.sqrt(found.variance)
        is_drawn = ((flags & Flag.DRAWN) > 0) | (margin > point) | (margin == 0)
        by_formula = [np.nan * point, margin / _CHIANG_Z, point - margin, point + margin]
        mean, std_error, lower, upper = np.where(
            is_drawn, [mean, std_error, lower, upper], by_formula
        )
        is_drawn &= np.isfinite(point) & np.isfinite(margin)
        flags = (flags & ~int(Flag.DRAWN)) | is_drawn * np.where(
            np.isnan(lower), Flag.NO_INTERVAL, Flag.DRAWN
        )
    is_fixed = upper - lower < 1e-9
    flags = np.where(is_fixed, flags & ~int(Flag.DRAWN) | Flag.NO_INTERVAL, flags)
    mean, std_error, lower, upper = np.where(is_fixed, np.nan, [mean, std_error, lower, upper])
    # Where modelled rates fall below the reference's, the formula can pass 1, which is no share.
    share = found.background_share[..., 0]
    has_share = np.isfinite(point) & (share <= 1 + 1e-9)
    share_limits = np.minimum(_percentiles(found.background_share[..., 1:]), 1)
    share_limits = np.where(is_fixed, np.nan, share_limits)
    share, share_lower, share_upper = np.where(has_share, [share, *share_limits], np.nan)
    return {
        "life_expectancy": point,
        "bootstrap_mean": mean,
        "std_error": std_error,
        "ci_lower": lower,
        "ci_upper": upper,
        "reference_life_expectancy": reference,
        "years_lost": reference - point,
        "years_lost_ci_lower": reference - upper,
        "years_lost_ci_upper": reference - lower,
        "ratio_to_reference": point / reference,
        "ratio_to_reference_ci_lower": lower / reference,
        "ratio_to_reference_ci_upper": upper / reference,
        "background_death_share": share,
        "background_death_share_ci_lower": share_lower,
        "background_death_share_ci_upper": share_upper,
        "note": flags | (point > reference + 1e-6) * Flag.ABOVE_REFERENCE,
    }


def _percentiles(draws: Array) -> Array:
    """The 2.5th and 97.5th, as `np.percentile` gives them, by a sort that is much faster here."""
    if not draws.size:
        return np.full((2, *draws.shape[:-1]), np.nan)
    ordered = np.sort(draws)
    places = np.array([0.025, 0.975]) * (draws.shape[-1] - 1)
    below = places.astype(int)
    found = ordered[..., below] + (places - below) * (ordered[..., below + 1] - ordered[..., below])
    return np.moveaxis(np.where(np.isnan(ordered[..., -1:]), np.nan, found), -1, 0)


def _rows(
    plan: LifeTablePlan,
    patterns: pl.DataFrame,
    labels: pl.DataFrame,
    columns: dict[str, np.ndarray],
    *,
    is_total: bool,
) -> pl.DataFrame:
    values = {name: found.T.ravel() for name, found in columns.items()}
    bits = values.pop("note")
    notes = {int(value): note(int(value)) for value in np.unique(bits)}
    frame = crossed(patterns, labels).with_columns(
        **{name: np.where(np.isinf(found), np.nan, found) for name, found in values.items()},
        note=pl.Series(bits).replace_strict(notes, return_dtype=pl.String),
        is_total=is_total,
    )
    return plan.named.label(frame)
