"""Life expectancies with their intervals, for one sex's patterns and their averages."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from lesql.aggregates.frames import crossed, stacked
from lesql.labels import ALL
from lesql.life_tables.averaging import Averages
from lesql.life_tables.flags import Flag
from lesql.life_tables.methods import Expectancies
from lesql.life_tables.plan import LifeTablePlan
from lesql.life_tables.population import Population
from lesql.life_tables.rates import Flags, RateSource
from lesql.life_tables.rows import joined, labelled_rows, with_limits
from lesql.stats.arrays import Array, percentile_limits
from lesql.stats.complete import Start
from lesql.study import terms

# Chiang's limits are published with 1.96, not the exact quantile.
_CHIANG_Z = 1.96
# An open band whose rate holds for longer before extrapolation takes over is as good as open.
_WIDEST_BAND = 10


@dataclass(frozen=True)
class Margin:
    """One row's life expectancies, as starts by the point estimate and its draws."""

    values: Array
    flags: Flags


@dataclass(frozen=True)
class Summary:
    rows: pl.DataFrame
    # For each covariate and level with the others pooled. The key `(ALL, ALL)` pools them all.
    margins: dict[tuple[str, str], Margin]
    in_state: pl.DataFrame


def summarise(
    plan: LifeTablePlan,
    source: RateSource,
    population: Population,
    starts: Sequence[Start],
    labels: pl.DataFrame,
    shares: Array | None = None,
) -> Summary:
    """Rows for each pattern and average. With `shares`, the starts are mixed into one."""
    averages, parts, margins = Averages(), [], dict[tuple[str, str], Margin]()
    in_state, followed = [], plan.followed_years_of(population.patterns)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        for batch, method in plan.batches(source, population.patterns, starts, plan.settings.draws):
            found = _with_open_band_flag(plan, starts, method.expectancies(followed[batch]))
            found = found if shares is None else _mixed(found, shares)
            values = {name: value for name, value in vars(found).items() if name != "flags"}
            averages.add(population.weights[:, batch], found.flags, values)
            parts.append(_statistics(found))
            margins |= _margins(population.patterns[batch], found)
            in_state.append(_state_rows(plan, population.patterns[batch], labels, found, False))
        frames = [labelled_rows(plan, population.patterns, labels, joined(parts), is_total=False)]
        if len(population.averages):
            flags, means = averages.result(population.is_incomplete)
            if (changing := plan.named.analysis.changing) in population.averages.columns:
                is_later = np.array([survived > 0 for _, survived in starts])[:, None]
                is_mixed = (population.averages[changing] == ALL).to_numpy()
                flags = flags | (is_later & is_mixed) * np.int32(Flag.ENTRY_MIX)
            found = Expectancies(flags=flags, **means)
            margins |= _margins(population.averages, found)
            in_state.append(_state_rows(plan, population.averages, labels, found, True))
            columns = _statistics(found)
            frames.append(labelled_rows(plan, population.averages, labels, columns, is_total=True))
    return Summary(pl.concat(frames), margins, stacked(in_state))


def _state_rows(
    plan: LifeTablePlan,
    rows: pl.DataFrame,
    labels: pl.DataFrame,
    found: Expectancies,
    is_total: bool,
) -> pl.DataFrame:
    """The years at each level of a changing covariate, from the shortest survival."""
    if found.in_state is None:
        return pl.DataFrame()
    is_first = (labels["years_since_start"] == plan.settings.years_since_start[0]).to_numpy()
    levels = pl.DataFrame({"in_state": plan.states}).with_row_index("in_state_order")
    years = found.in_state[is_first].swapaxes(1, 2).reshape(-1, len(rows), found.in_state.shape[-1])
    totals, flags = (
        np.repeat(each[is_first], len(levels), axis=0)
        for each in (found.life_expectancy, found.flags)
    )
    columns = with_limits("years", years, "") | {
        "share_of_life": (years / totals)[..., 0],
        "note": flags,
    }
    return labelled_rows(
        plan, rows, crossed(labels.filter(is_first), levels), columns, is_total=is_total
    )


def _margins(rows: pl.DataFrame, found: Expectancies) -> dict[tuple[str, str], Margin]:
    margins = {}
    for place, row in enumerate(rows.to_dicts()):
        fixed = [(name, level) for name, level in row.items() if name != "sex" and level != ALL]
        if len(fixed) <= 1:
            own = Margin(found.life_expectancy[:, place], found.flags[:, place])
            margins[fixed[0] if fixed else (ALL, ALL)] = own
    return margins


def _with_open_band_flag(
    plan: LifeTablePlan, starts: Sequence[Start], found: Expectancies
) -> Expectancies:
    analysis = plan.named.analysis
    if analysis.model.uses_reference or (
        analysis.model.has_rates and "age_band" not in terms.model_variables(analysis)
    ):
        return found
    at_death = min(starts)[0] + found.life_expectancy[starts.index(min(starts)), :, 0]
    open_from = analysis.age_edges[-1]
    rule = plan.settings.extrapolate
    if rule and rule.is_by_duration:  # The reference then carries the rates to old age.
        return found
    if rule and (rule.from_age or 0) <= open_from + _WIDEST_BAND:
        open_from = terms.abridged_edges(analysis)[-1]
    is_low = at_death > open_from
    return replace(found, flags=found.flags | (is_low * Flag.LOW_OPEN_BAND).astype(np.int32))


def _mixed(found: Expectancies, shares: Array) -> Expectancies:
    mixed = (found.life_expectancy, found.background_share, found.reference, found.within_follow_up)
    expectancy, share, reference, within = (np.tensordot(shares, each, 1)[None] for each in mixed)
    flags = np.bitwise_or.reduce(found.flags)[None] & ~int(Flag.DRAWN)
    return Expectancies(expectancy, share, reference, flags, within)


def _statistics(found: Expectancies) -> dict[str, np.ndarray]:
    point, draws = found.life_expectancy[..., 0], found.life_expectancy[..., 1:]
    reference = found.reference
    mean = std_error = np.full_like(point, np.nan)
    flags = found.flags
    lower, upper = percentile_limits(draws)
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
    share_limits = np.minimum(percentile_limits(found.background_share[..., 1:]), 1)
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
        "share_beyond_follow_up": np.clip(1 - found.within_follow_up / point, 0, 1),
        "note": flags | (point > reference + 1e-6) * Flag.ABOVE_REFERENCE,
    }
