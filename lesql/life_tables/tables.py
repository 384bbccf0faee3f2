"""The life tables themselves, at the point estimates, from each starting age."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from lesql.aggregates.frames import crossed, stacked
from lesql.life_tables.averaging import weighted_sum
from lesql.life_tables.flags import Flag
from lesql.life_tables.plan import LifeTableInputs, LifeTablePlan
from lesql.life_tables.population import Population
from lesql.life_tables.rates import RateSource
from lesql.stats.arrays import Array

_NOT_SURVIVAL = ("mortality_rate", "death_probability", "person_years_lived", "life_expectancy")


def life_tables(inputs: LifeTableInputs) -> pl.DataFrame:
    return stacked([frame for plan in inputs.plans_with("ages") for frame in _of_plan(plan, 0.0)])


def later_survival(inputs: LifeTableInputs) -> pl.DataFrame:
    """The survivors in the tables of those who have already lived some years since the start."""
    return stacked(
        [
            frame.drop(_NOT_SURVIVAL).with_columns(years_since_start=years)
            for plan in inputs.plans_with("later_starts")
            for years in plan.settings.later_starts
            for frame in _of_plan(plan, years)
        ]
    )


def _of_plan(plan: LifeTablePlan, years: float) -> list[pl.DataFrame]:
    source = plan.rate_source(draws=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        return [_tables(plan, source, population, years) for population in plan.populations()]


def _tables(
    plan: LifeTablePlan, source: RateSource, population: Population, years: float
) -> pl.DataFrame:
    starts = [(age, years) for age in plan.settings.ages]
    methods = [method for _, method in plan.batches(source, population.patterns, starts, draws=0)]
    labels = pl.concat(
        [
            population.patterns.with_columns(is_total=False),
            population.averages.with_columns(is_total=True),
        ]
    )
    labels = plan.named.label(labels).cast({pl.String: pl.Categorical})  # They repeat many times.
    frames = []
    for start in starts:
        parts = [method.table(start) for method in methods]
        ages = parts[0][0]
        columns = {name: np.hstack([part[name] for _, part in parts]) for name in parts[0][1]}
        absent = np.bitwise_or.reduce(columns.pop("flags")) & Flag.NO_DATA > 0
        mixture = _mixture(plan, population.weights, columns, absent)
        columns = {name: np.hstack([found, mixture[name]]) for name, found in columns.items()}
        frames.append(_rows(labels, ages, columns).with_columns(start_age=start[0]))
    return pl.concat(frames)


def _mixture(
    plan: LifeTablePlan, weights: Array, columns: dict[str, Array], is_absent: np.ndarray
) -> dict[str, Array]:
    """The life table of a population that starts out in the standard's proportions."""
    survivors, lived = columns["survivors"], columns["person_years_lived"]
    absent = np.broadcast_to(is_absent, survivors.shape)

    def mean(values: Array) -> Array:
        return weighted_sum(weights, np.where(absent, np.nan, values), absent)[..., 0] / (
            weights @ ~is_absent
        )

    deaths = mean(survivors * columns["death_probability"])
    probability = deaths / mean(survivors)
    rate = deaths / mean(lived)
    if plan.settings.kind == "complete":
        rate[:-1] = -np.log1p(-probability[:-1])
    return {
        "mortality_rate": rate,
        "reference_rate": mean(lived * columns["reference_rate"]) / mean(lived),
        "death_probability": probability,
        "survivors": mean(survivors),
        "person_years_lived": mean(lived),
    }


def _rows(labels: pl.DataFrame, ages: Sequence[float], columns: dict[str, Array]) -> pl.DataFrame:
    remaining = np.cumsum(columns["person_years_lived"][::-1], axis=0)[::-1]
    columns["life_expectancy"] = remaining / columns["survivors"]
    has_result = np.isfinite(columns["life_expectancy"][0])
    steps = pl.DataFrame(
        {"age": np.array(ages, dtype=float), "width": np.diff(ages, append=np.nan)}
    )
    values = {name: found[:, has_result].T.ravel() for name, found in columns.items()}
    return crossed(labels.filter(has_result), steps).with_columns(
        **{name: np.where(np.isinf(found), np.nan, found) for name, found in values.items()}
    )
