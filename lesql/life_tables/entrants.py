"""Mean life expectancy over the ages at which patients entered."""

from collections.abc import Iterator, Sequence

import ibis
import numpy as np
import polars as pl

from lesql.aggregates.frames import stacked
from lesql.labels import ALL, TOP_AGE
from lesql.life_tables.expectancy import summarise
from lesql.life_tables.plan import LifeTableInputs, LifeTablePlan
from lesql.stats.arrays import Array, column, totals
from lesql.study.schema import Analysis
from lesql.study.terms import abridged_edges


def entrant_life_expectancy(inputs: LifeTableInputs, entrants: ibis.Table) -> pl.DataFrame:
    return stacked(
        frame for plan in inputs.plans_with("entrants") for frame in _means(plan, entrants)
    )


def _means(plan: LifeTablePlan, counts: ibis.Table) -> Iterator[pl.DataFrame]:
    named, analysis = plan.named, plan.named.analysis
    table = counts.join(named.of_cohort(plan.inputs.strata), "stratum")
    entrants = named.summed(table, ["sex", "age_at_entry", "years_at_entry"], ["entrants"])
    entrants = entrants.filter(
        pl.col("age_at_entry") >= analysis.age_edges[0], pl.col("entrants") > 0
    ).with_columns(_distinct_duration(analysis))
    table_ages = range(TOP_AGE) if plan.settings.kind == "complete" else abridged_edges(analysis)
    source = plan.rate_source(plan.settings.draws)
    for population in plan.populations():
        sex = population.patterns["sex"][0]
        own = entrants if sex == ALL else entrants.filter(sex=sex)
        if own.is_empty():
            continue
        own = totals(own, ["years_at_entry", "age_at_entry"], ["entrants"])
        own = own.with_columns(age=pl.col("age_at_entry") + 0.5)
        total = column(own, "entrants").sum()
        shares = {
            (age, part["years_at_entry"][0]): count / total
            for part in own.partition_by("years_at_entry")
            for age, count in zip(table_ages, _interpolated(table_ages, part), strict=True)
            if count > 0
        }
        labels = pl.select(
            entrants=total / analysis.imputations,
            mean_age=column(own, "age") @ column(own, "entrants") / total,
        )
        mix = np.array(list(shares.values()))
        yield summarise(plan, source, population, list(shares), labels, mix).rows


def _distinct_duration(analysis: Analysis) -> pl.Expr:
    """Each duration at entry needs tables of its own, so those that hardly differ are merged."""
    years = pl.col("years_at_entry")
    if analysis.is_smooth:
        return pl.when(years < 2).then((4 * years).round() / 4).otherwise(years.round())
    return years.clip(upper_bound=analysis.durations[-1])


def _interpolated(table_ages: Sequence[int], entrants: pl.DataFrame) -> Array:
    """How many entrants each table counts for, as each lies between two of them."""
    ages, counts = column(entrants, "age"), column(entrants, "entrants")
    return np.array(
        [np.interp(ages, table_ages, tent) @ counts for tent in np.eye(len(table_ages))]
    )
