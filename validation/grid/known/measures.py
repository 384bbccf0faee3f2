"""Life expectancies, their contrasts and the other measures from the known life tables."""

from collections.abc import Iterator
from itertools import product

import numpy as np
import polars as pl
from scipy.interpolate import make_interp_spline

from lesql.labels import ALL, SEXES
from lesql.simulation.lifetimes import YEAR
from lesql.stats.arrays import Array
from lesql.study.schema import LifeTable
from validation.grid.known.estimate import FEWEST_DEATHS, Estimate, having
from validation.grid.known.life_tables import Tables
from validation.grid.known.regression import with_reference


def measures(tables: Tables, by_year: list[Tables], patients: pl.DataFrame) -> list[Estimate]:
    found = [*_life_expectancies(tables, patients), *_at_horizons_and_ages(tables, patients)]
    found += [
        Estimate("life_expectancy_by_year", each.row | {"year": own.year}, each.value, each.deaths)
        for own in by_year
        for each in _life_expectancies(own, patients, with_entrants=False)
    ]
    return [*found, *_contrasts(found, tables)]


def _contrasts(found: list[Estimate], tables: Tables) -> Iterator[Estimate]:
    baselines = {"cd4": "0-199", "region": "north", "year": (tables.settings.years or [0])[0]}
    baselines["state"] = "before" if "before" in tables.levels else "0-999"
    baselines["sex"] = tables.analysis.baselines.sex or "male"
    rows = [each for each in found if each.table.startswith("life_expectancy")]
    values = {frozenset(each.row.items()): each.value for each in rows}
    for each in rows:
        varied = set(each.row) - {"sex", "age", "years_since_start"}
        name = min(varied, default="sex")
        base = values.get(frozenset((each.row | {name: baselines.get(name)}).items()))
        if (
            len(varied) <= 1
            and base is not None
            and each.row.get(name) not in (None, baselines[name])
        ):
            row = {key: value for key, value in each.row.items() if key != name}
            row |= {"variable": name, "level": str(each.row[name])}
            yield Estimate("contrasts", row, each.value - base)


def _at_horizons_and_ages(tables: Tables, patients: pl.DataFrame) -> Iterator[Estimate]:
    settings, values = tables.settings, []
    for age, horizon in product(settings.ages, settings.horizons or ()):
        alive = np.exp(-sum(list(tables.yearly_rates(age, 0))[:horizon]))
        values.append(("survival_by_horizon", {"age": age, "horizon": horizon}, alive))
    for age in settings.excess_at or ():
        modelled = tables.modelled[0][age]
        rate = with_reference(tables.analysis, modelled, tables.reference[age])
        values.append(
            ("excess_mortality", {"age": age, "duration": 0}, rate - tables.reference[age])
        )
    for levels, weights in _rows(tables.patterns, patients, settings) if values else ():
        if _deaths(patients, levels) >= FEWEST_DEATHS:
            for table, row, value in values:
                yield Estimate(table, {**levels, **row}, _mean(value, weights))


def _life_expectancies(
    tables: Tables, patients: pl.DataFrame, with_entrants: bool = True
) -> Iterator[Estimate]:
    settings = tables.settings
    starts = list(product(settings.ages, settings.years_since_start))
    values = {start: tables.expectancy(*start) for start in starts}
    of_entrants = _of_entrants(tables, patients) if settings.entrants and with_entrants else None
    for levels, weights in _rows(tables.patterns, patients, settings):
        deaths = _deaths(patients, levels)
        if deaths < FEWEST_DEATHS or _mean(tables.is_wild, weights) > 0.25:
            continue
        for (age, survived), value in values.items():
            row = {**levels, "age": age, "years_since_start": survived}
            yield Estimate("life_expectancy", row, _mean(value, weights), deaths)
        if of_entrants:
            mean = _mean(of_entrants[levels.get("sex", ALL)], weights)
            yield Estimate("entrant_life_expectancy", dict(levels), mean, deaths)


def _of_entrants(tables: Tables, patients: pl.DataFrame) -> dict[str, Array]:
    """For each sex, each pattern's mean life expectancy at the entrants' ages and durations."""
    analysis, entry = tables.analysis, pl.col("entry")
    ages = [age for age in tables.edges if age >= (analysis.age_bands or [0])[0]]
    entrants = patients.filter("is_entrant").select(
        "sex",
        age=(entry - pl.col("birth")) // YEAR + 0.5,
        survived=(((entry - pl.col("start")) / YEAR * 4).round() / 4).clip(0, tables.bands[-1]),
    )
    entrants = entrants.filter(pl.col("age") > ages[0]).sort("survived")
    values = np.vstack(
        [
            make_interp_spline(
                ages, [tables.expectancy(age, survived) for age in ages], k=1, check_finite=False
            )(np.minimum(own["age"], ages[-1]))
            for (survived,), own in entrants.group_by("survived", maintain_order=True)
        ]
    )
    by_sex = {sex: values[(entrants["sex"] == sex).to_numpy()].mean(axis=0) for sex in SEXES}
    return by_sex | {ALL: values.mean(axis=0)}


def _deaths(patients: pl.DataFrame, levels: dict[str, str]) -> float:
    """A life from one changing level passes through the others, so all their deaths count."""
    fixed = {name: level for name, level in levels.items() if name != "state"}
    return float(having(patients, fixed)["died"].sum())


def _mean(values: Array, weights: Array) -> float:
    return float(np.average(values[weights > 0], weights=weights[weights > 0]))


def _rows(
    patterns: pl.DataFrame, patients: pl.DataFrame, settings: LifeTable
) -> Iterator[tuple[dict[str, str], Array]]:
    """Each row's levels, and the weight that it gives to each pattern."""
    names = [name for name in patterns.columns if name in ("cd4", "region", "programme", "state")]
    patterns = patterns.with_row_index()
    for sex in [{"sex": sex} for sex in SEXES] if "sex" in patterns.columns else [{}]:
        standard = having(patients, sex) if settings.within_sex else patients
        for kept in dict.fromkeys(
            [(), *((name,) for name in names), *map(tuple, settings.rows_by), tuple(names)]
        ):
            shares = _shares(patterns, standard, [n for n in names if n not in kept], settings)
            for levels in patterns.select(kept).unique().sort(kept).to_dicts() if kept else [{}]:
                own, weights = having(patterns, sex | levels)["index"], np.zeros(len(patterns))
                weights[own] = shares[own]
                yield sex | levels, weights


def _shares(
    patterns: pl.DataFrame, standard: pl.DataFrame, averaged: list[str], settings: LifeTable
) -> Array:
    """Sites, CD4 counts and changing levels are independent here, so their shares multiply."""
    shares, rule = np.ones(len(patterns)), settings.standardise
    for name in {"cd4", "programme", "state"}.intersection(averaged) if rule != "equal" else ():
        stated = rule.get(name) if isinstance(rule, dict) else None
        counts = stated if isinstance(stated, dict) else dict(standard[name].value_counts().rows())
        shares *= [counts.get(level, 0) for level in patterns[name]]
    return shares
