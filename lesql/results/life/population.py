"""The covariate patterns of a life table, and the weights that average them into `All` rows."""

from dataclasses import dataclass
from itertools import product
from math import prod

import numpy as np
import polars as pl

from lesql.errors import listing
from lesql.labels import ALL
from lesql.results.aggregates import Named
from lesql.stats.arrays import Array, column, totals
from lesql.study.schema import LifeTable

MOST_PATTERNS = 20_000
MOST_PATTERN_DRAWS = 20_000_000


@dataclass(frozen=True)
class Population:
    """One sex's rows. `weights` is `averages` by `patterns`."""

    patterns: pl.DataFrame
    averages: pl.DataFrame
    weights: Array
    # The share of the standard population whose levels the model does not know.
    is_incomplete: bool


def population_of(
    named: Named, sex: str, levels: dict[str, list[str]], patients: pl.DataFrame
) -> Population:
    """`patients` counts the included patients by sex and covariates, and may be empty."""
    settings = named.analysis.life_table or LifeTable()
    count = prod(map(len, levels.values()))
    if count > MOST_PATTERNS or count * settings.draws > MOST_PATTERN_DRAWS:
        raise named.error(
            f"its life table has {count:,} covariate patterns with {settings.draws:,} draws each. "
            f"The limits are {MOST_PATTERNS:,} patterns and {MOST_PATTERN_DRAWS:,} draws in all. "
            "Use fewer covariates, levels or draws."
        )
    names = list(levels)
    schema = dict.fromkeys(["sex", *names], pl.String)
    patterns = pl.DataFrame(list(product([sex], *levels.values())), schema, orient="row")
    if settings.within_sex and sex != ALL and len(patients):
        patients = patients.filter(sex=sex)
    rows, weights = [], []
    for kept in [*(names if len(names) > 1 else []), *([None] if names else [])]:
        shares = _standard_shares(
            named, patterns, [n for n in names if n != kept], levels, patients
        )
        for level in levels[kept] if kept else [ALL]:
            rows.append([sex, *(level if name == kept else ALL for name in names)])
            own = shares * (patterns[kept] == level).to_numpy() if kept else shares
            weights.append(own / own.sum())
    is_incomplete = any(
        len(patients) and not set(patients[name]) <= set(levels[name]) for name in names
    )
    return Population(
        patterns,
        pl.DataFrame(rows, schema, orient="row"),
        np.reshape(weights, (len(rows), count)),
        is_incomplete,
    )


def _standard_shares(
    named: Named,
    patterns: pl.DataFrame,
    averaged: list[str],
    levels: dict[str, list[str]],
    patients: pl.DataFrame,
) -> Array:
    standard = (named.analysis.life_table or LifeTable()).standardise
    rules = {
        name: standard if isinstance(standard, str) else standard.get(name, "patients")
        for name in averaged
    }
    shares = np.ones(len(patterns))
    for name, rule in rules.items():
        if isinstance(rule, dict):
            if unknown := [level for level in rule if level not in levels[name]]:
                raise named.error(
                    f"life_table.standardise.{name} has the level {listing(unknown)}, which is not "
                    f"among {listing(levels[name])}."
                )
            shares *= [rule.get(level, 0) for level in patterns[name]]
    by_patients = [name for name, rule in rules.items() if rule == "patients"]
    if by_patients and len(patients) and patients["patients"].sum():
        counts = totals(patients, by_patients, ["patients"])
        shares *= column(
            patterns.join(counts, on=by_patients, how="left", maintain_order="left").fill_null(0),
            "patients",
        )
    if not shares.sum():
        raise named.error(
            f"the standard population has nobody at the model's levels of {listing(averaged)}. "
            "Set life_table.standardise."
        )
    return shares
