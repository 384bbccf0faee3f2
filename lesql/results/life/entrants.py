"""Mean life expectancy over the ages at which patients entered."""

from collections.abc import Iterator, Sequence

import numpy as np
import polars as pl

from lesql.labels import ALL, TOP_AGE
from lesql.results.aggregates import stacked
from lesql.results.life.expectancy import summaries
from lesql.results.life.methods import abridged_edges
from lesql.results.life.preparation import Setup, Sources
from lesql.stats.arrays import Array, column, totals


def entrant_life_expectancy(sources: Sources) -> pl.DataFrame:
    wanted = [s for s in sources.setups() if s.settings.entrants and s.patients["patients"].sum()]
    return stacked(frame for setup in wanted for frame in _means(setup))


def _means(setup: Setup) -> Iterator[pl.DataFrame]:
    named, analysis = setup.named, setup.named.analysis
    strata = named.of_cohort(setup.sources.strata)
    entrants = named.summed(strata, ["sex", "age_at_start"], ["entrants"]).filter(
        pl.col("age_at_start") >= (analysis.age_bands or [0])[0], pl.col("entrants") > 0
    )
    table_ages = range(TOP_AGE) if setup.settings.kind == "complete" else abridged_edges(analysis)
    source = setup.rate_source(setup.settings.draws)
    for population in setup.populations():
        sex = population.patterns["sex"][0]
        own = entrants if sex == ALL else entrants.filter(sex=sex)
        if own.is_empty():
            continue
        own = totals(own, ["age_at_start"], ["entrants"])
        ages, counts = column(own, "age_at_start") + 0.5, column(own, "entrants")
        shares = _interpolation_shares(table_ages, ages, counts)
        starts = [(age, 0.0) for age, share in zip(table_ages, shares, strict=True) if share > 0]
        labels = pl.select(
            entrants=counts.sum() / analysis.imputations, mean_age=np.average(ages, weights=counts)
        )
        yield from summaries(setup, source, population, starts, labels, shares[shares > 0])


def _interpolation_shares(table_ages: Sequence[int], ages: Array, counts: Array) -> Array:
    """How much each table counts when an entrant's life expectancy lies between two of them."""
    tents = np.eye(len(table_ages))
    return np.array([np.interp(ages, table_ages, tent) @ counts for tent in tents]) / counts.sum()
