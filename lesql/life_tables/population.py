"""The covariate patterns of a life table, and the weights that average them into `All` rows."""

from dataclasses import dataclass
from itertools import permutations, product

import numpy as np
import polars as pl

from lesql.aggregates.analysis import NamedAnalysis
from lesql.aggregates.frames import crossed
from lesql.errors import listing
from lesql.labels import ALL
from lesql.life_tables.nesting import are_nested, existing, fixes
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
    named: NamedAnalysis, sex: str, levels: dict[str, list[str]], patients: pl.DataFrame
) -> Population:
    """`patients` counts the included patients by sex and covariates, and may be empty."""
    settings = named.analysis.life_table or LifeTable()
    names = list(levels)
    patterns = _patterns(named, sex, levels, patients)
    nested = {(a, b) for a, b in permutations(names, 2) if len(patients) and fixes(patients, a, b)}
    if settings.within_sex and sex != ALL and len(patients):
        patients = patients.filter(sex=sex)
    rows, weights = list[list[str]](), []
    for kept in _kept_covariates(names, settings):
        averaged = [name for name in names if name not in kept]
        shares = _standard_shares(named, patterns, averaged, levels, patients, nested)
        groups = patterns.with_row_index("_place").group_by("sex", *kept).agg("_place")
        places = {tuple(row[1:-1]): row[-1] for row in groups.rows()}
        if (len(rows) + len(places)) * len(patterns) > MOST_PATTERN_DRAWS and len(kept) > 1:
            raise named.error(f"life_table.rows_by has too many rows for {listing(kept)}.")
        for fixed in filter(places.__contains__, product(*(levels[name] for name in kept))):
            chosen = dict(zip(kept, fixed, strict=True))
            rows.append([sex, *(chosen.get(name, ALL) for name in names)])
            members = np.zeros(len(patterns))
            members[places[fixed]] = 1
            # The levels may fix others, to which the standard happens to give no weight.
            own = shares * members if shares @ members else members
            weights.append(own / own.sum())
    is_incomplete = any(
        len(patients) and not set(patients[name]) <= set(levels[name]) for name in names
    )
    return Population(
        patterns,
        pl.DataFrame(rows, patterns.schema, orient="row"),
        np.reshape(weights, (len(rows), len(patterns))),
        is_incomplete,
    )


def _kept_covariates(names: list[str], settings: LifeTable) -> list[tuple[str, ...]]:
    """Those that each kind of average holds fixed. The last averages over them all."""
    chosen = (tuple(name for name in names if name in own) for own in settings.rows_by)
    kinds = dict.fromkeys([*filter(None, chosen), *((name,) for name in names), ()])
    return [kept for kept in kinds if len(kept) < len(names)]


def _patterns(
    named: NamedAnalysis, sex: str, levels: dict[str, list[str]], patients: pl.DataFrame
) -> pl.DataFrame:
    """Every combination of levels, but of nested variables only those that exist."""
    analysis, draws = named.analysis, (named.analysis.life_table or LifeTable()).draws
    patterns = pl.DataFrame({"sex": [sex]})
    for name, own in levels.items():
        earlier = (
            patterns.columns[sex == ALL :] if len(patients) and name != analysis.changing else []
        )
        patterns = crossed(patterns, pl.DataFrame({name: own}))
        for other in earlier:
            share_column = other != "sex" and analysis.column_of(other) == analysis.column_of(name)
            if share_column or are_nested(patients, other, name):
                patterns = existing(patterns, patients, [other, name])
        if len(patterns) > MOST_PATTERNS or len(patterns) * draws > MOST_PATTERN_DRAWS:
            raise named.error(
                f"its life table has {len(patterns):,} or more covariate patterns with {draws:,} "
                f"draws each. The limits are {MOST_PATTERNS:,} patterns and "
                f"{MOST_PATTERN_DRAWS:,} draws in all. Use fewer covariates, levels or draws."
            )
    return patterns


def _standard_shares(
    named: NamedAnalysis,
    patterns: pl.DataFrame,
    averaged: list[str],
    levels: dict[str, list[str]],
    patients: pl.DataFrame,
    nested: set[tuple[str, str]],
) -> Array:
    """`nested` holds each pair of a covariate and one that it fixes."""
    settings = named.analysis.life_table or LifeTable()
    rules = {name: settings.standard_of(name) for name in averaged}
    # A standard for programmes settles that of their regions too.
    by_patients = [
        name
        for name, rule in rules.items()
        if rule == "patients"
        and not any((fine, name) in nested and rules[fine] != "patients" for fine in averaged)
    ]
    shares = np.ones(len(patterns))
    if by_patients and len(patients) and patients["patients"].sum():
        counts = totals(patients, by_patients, ["patients"])
        shares *= column(
            patterns.join(counts, on=by_patients, how="left", maintain_order="left").fill_null(0),
            "patients",
        )
    for name, rule in rules.items():
        finer = [rules[fine] for fine in averaged if (fine, name) in nested]
        if rule != "patients" and any(other != rule for other in finer):
            # A standard for regions holds whatever their programmes add up to.
            within = patterns.with_columns(_share=shares)
            shares = column(
                within.select((pl.col("_share") / pl.sum("_share").over(name)).fill_nan(0)),
                "_share",
            )
        if isinstance(rule, dict):
            if unknown := [level for level in rule if level not in levels[name]]:
                raise named.error(
                    f"life_table.standardise.{name} has the level {listing(unknown)}, which is not "
                    f"among {listing(levels[name])}."
                )
            shares = shares * [rule.get(level, 0) for level in patterns[name]]
    if not shares.sum():
        raise named.error(
            f"the standard population has nobody at the model's levels of {listing(averaged)}. "
            "Set life_table.standardise."
        )
    return shares
