"""Survival, restricted means and present values at a horizon, and excess mortality at an age."""

from collections.abc import Iterable, Iterator
from itertools import product

import numpy as np
import polars as pl

from lesql.aggregates.frames import stacked
from lesql.life_tables.averaging import Averages
from lesql.life_tables.complete import Complete
from lesql.life_tables.plan import LifeTableInputs, LifeTablePlan, batch_slices
from lesql.life_tables.population import Population
from lesql.life_tables.rates import Flags, RateSource
from lesql.life_tables.rows import Columns, joined, labelled_rows, with_limits
from lesql.stats.arrays import Array
from lesql.stats.projection import horizon_measures
from lesql.study.durations import duration_levels

# Some patterns, their flags, and each measure. One with draws has them on a third axis.
Batch = tuple[slice, Flags, dict[str, Array]]
_OF_REFERENCE = ("survival", "restricted_mean", "annuity", "insurance")


def survival_by_horizon(inputs: LifeTableInputs) -> pl.DataFrame:
    frames = []
    for plan in inputs.plans_with("horizons"):
        settings, landmark = plan.settings, plan.named.analysis.follow_up.landmark
        since = settings.years_since_start[0] if landmark and landmark.after_years else 0.0
        labels = pl.DataFrame(
            list(product(settings.ages, settings.horizons or ())), ["age", "horizon"], orient="row"
        ).with_columns(years_since_start=since, discount_rate=settings.discount_rate)
        source = plan.rate_source(settings.draws)
        for population in plan.populations():
            batches = _at_horizons(plan, source, population.patterns, since)
            frames += _with_averages(plan, population, labels, batches)
    return stacked(frames)


def _at_horizons(
    plan: LifeTablePlan, source: RateSource, patterns: pl.DataFrame, since: float
) -> Iterator[Batch]:
    settings = plan.settings
    starts, horizons = [(age, since) for age in settings.ages], settings.horizons or []
    for batch, method in plan.batches(source, patterns, starts, settings.draws):
        assert isinstance(method, Complete)
        flags, parts = [], []
        for years in map(method.years, starts):
            reference, rate = years.reference, settings.discount_rate
            of_reference = horizon_measures(reference, reference, horizons, rate)
            parts.append(
                horizon_measures(years.rates, reference[..., None], horizons, rate)
                | {f"reference_{name}": of_reference[name] for name in _OF_REFERENCE}
            )
            flags += [np.bitwise_or.reduce(years.flags[:horizon]) for horizon in horizons]
        yield batch, np.array(flags), {n: np.concatenate([p[n] for p in parts]) for n in parts[0]}


def excess_mortality(inputs: LifeTableInputs) -> pl.DataFrame:
    frames = []
    for plan in inputs.plans_with("excess_at"):
        edges = duration_levels(plan.named.analysis)
        if plan.named.analysis.is_smooth:
            edges = [edge for edge in edges if not edge > plan.followed_years]
        labels = pl.DataFrame(
            list(product(plan.settings.excess_at or (), edges)), ["age", "duration"], orient="row"
        )
        source = plan.rate_source(plan.settings.draws)
        for population in plan.populations():
            batches = _at_ages(plan, source, population.patterns, labels)
            frames += _with_averages(plan, population, labels, batches)
    return stacked(frames)


def _at_ages(
    plan: LifeTablePlan, source: RateSource, patterns: pl.DataFrame, labels: pl.DataFrame
) -> Iterator[Batch]:
    ages, edges = labels["age"].to_list(), labels["duration"].to_list()
    references = plan.reference(plan.year).of(patterns, min(ages))[ages]
    for batch in batch_slices(len(patterns), plan.settings.draws, len(ages)):
        reference = references[:, batch]
        found = source.at(patterns[batch], edges, ages, reference)
        yield (
            batch,
            found.flags,
            {
                "excess_rate": found.values - reference[..., None],
                "mortality_rate": found.values,
                "reference_rate": reference,
            },
        )


def _with_averages(
    plan: LifeTablePlan, population: Population, labels: pl.DataFrame, batches: Iterable[Batch]
) -> list[pl.DataFrame]:
    averages, parts = Averages(), []
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        for batch, flags, values in batches:
            averages.add(population.weights[:, batch], flags, values)
            parts.append(_columns(flags, values))
        frames = [labelled_rows(plan, population.patterns, labels, joined(parts), is_total=False)]
        if len(population.averages):
            columns = _columns(*averages.result(population.is_incomplete))
            frames.append(labelled_rows(plan, population.averages, labels, columns, is_total=True))
    return frames


def _columns(flags: Flags, values: dict[str, Array]) -> Columns:
    """The first measure is the table's own, and its limits have the plain names."""
    columns: Columns = {}
    for name, found in values.items():
        has_draws = found.ndim > flags.ndim
        columns |= with_limits(name, found, None if columns else "") if has_draws else {name: found}
    return columns | {"note": flags}
