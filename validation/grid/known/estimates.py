"""The rows that lesql's tables would have if every death were known."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
import polars as pl
from scipy.interpolate import make_interp_spline

from lesql.labels import ALL, SEXES
from lesql.simulation.lifetimes import YEAR, as_dates
from lesql.stats.arrays import Array
from lesql.study.schema import Analysis, LifeTable
from validation.grid.cohort import Cohort
from validation.grid.known.cells import SUMS, at_risk, cells_of
from validation.grid.known.follow_up import followed
from validation.grid.known.life_tables import Tables
from validation.grid.known.regression import COX_DURATIONS, Fit, fits_of

# With fewer deaths behind it, a row is too noisy to show a bias.
FEWEST_DEATHS = 100
# Years that end before any programme's follow-up does, so that the number in care is plain.
_WHOLE_YEARS = range(2004, 2012)
_HAZARD_YEARS = (2, 5)


@dataclass(frozen=True)
class Estimate:
    """`row` names a row of `table`, whose other keys are `All`. NaN stands for no result."""

    table: str
    row: dict[str, object]
    value: float
    # For a life expectancy, the deaths among the row's patients.
    deaths: float | None = None


def estimates(cohort: Cohort, analysis: Analysis, causes: Collection[str] = ()) -> list[Estimate]:
    patients = followed(cohort, analysis, causes)
    cells = cells_of(patients, analysis, analysis.durations)
    found, fits = list(_mortality_rates(cells)), []
    if analysis.model.kind != "observed":
        is_cox = analysis.model.kind == "cox"
        fits = fits_of(cells_of(patients, analysis, COX_DURATIONS) if is_cox else cells, analysis)
        found += _ratios(fits)
    if analysis.life_table:
        found += _life_expectancies(Tables(analysis, patients, cells, fits), patients)
    if analysis.cumulative_hazard:
        found += _cumulative_hazards(at_risk(patients, analysis))
    if analysis.trends:
        found += _crude_mortality(patients)
    if analysis.odds_ratios:
        found += _odds(at_risk(patients, analysis))
    return found


def _mortality_rates(cells: pl.DataFrame) -> Iterator[Estimate]:
    sums = cells.group_by("age_band", "duration").agg(SUMS).sort("age_band", "duration")
    for band, duration, deaths, time in sums.filter(pl.col("deaths") >= FEWEST_DEATHS).rows():
        yield Estimate("mortality_rates", {"age_band": band, "duration": duration}, deaths / time)


def _ratios(fits: list[Fit]) -> Iterator[Estimate]:
    levels = (("sex", "female"), ("cd4", "200-349"))
    for fit, (variable, level) in product(fits, levels):
        if ratio := fit.ratio(variable, level):
            row = {"duration_from": fit.duration_from, "variable": variable, "level": level}
            yield Estimate("coefficients", {**fit.group, **row}, ratio)


def _life_expectancies(tables: Tables, patients: pl.DataFrame) -> Iterator[Estimate]:
    settings = tables.settings
    starts = list(product(settings.ages, settings.years_since_start))
    values = {start: tables.expectancy(*start) for start in starts}
    of_entrants = _of_entrants(tables, patients) if settings.entrants else None
    for levels, weights in _rows(tables.patterns, patients, settings):
        deaths = float(_having(patients, levels)["died"].sum())
        if deaths < FEWEST_DEATHS:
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
        survived=(((entry - pl.col("start")) / YEAR * 4).round() / 4).clip(
            0, analysis.durations[-1]
        ),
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


def _mean(values: Array, weights: Array) -> float:
    return float(np.average(values[weights > 0], weights=weights[weights > 0]))


def _having(rows: pl.DataFrame, levels: dict[str, str]) -> pl.DataFrame:
    return rows.filter(pl.lit(True), **levels)


def _rows(
    patterns: pl.DataFrame, patients: pl.DataFrame, settings: LifeTable
) -> Iterator[tuple[dict[str, str], Array]]:
    """Each row's levels, and the weight that it gives to each pattern."""
    names = [name for name in patterns.columns if name in ("cd4", "region", "programme")]
    patterns = patterns.with_row_index()
    for sex in [{"sex": sex} for sex in SEXES] if "sex" in patterns.columns else [{}]:
        standard = _having(patients, sex) if settings.within_sex else patients
        for kept in dict.fromkeys([(), *((name,) for name in names), tuple(names)]):
            shares = _shares(patterns, standard, [n for n in names if n not in kept], settings)
            for levels in patterns.select(kept).unique().sort(kept).to_dicts() if kept else [{}]:
                own, weights = _having(patterns, sex | levels)["index"], np.zeros(len(patterns))
                weights[own] = shares[own]
                yield sex | levels, weights


def _shares(
    patterns: pl.DataFrame, standard: pl.DataFrame, averaged: list[str], settings: LifeTable
) -> Array:
    """Sites and CD4 counts are independent here, so their shares multiply."""
    shares, rule = np.ones(len(patterns)), settings.standardise
    for name in {"cd4", "programme"}.intersection(averaged) if rule != "equal" else ():
        stated = rule.get(name) if isinstance(rule, dict) else None
        counts = stated if isinstance(stated, dict) else dict(standard[name].value_counts().rows())
        shares *= [counts.get(level, 0) for level in patterns[name]]
    return shares


def _cumulative_hazards(patients: pl.DataFrame) -> Iterator[Estimate]:
    for levels in [{}, *({"sex": sex} for sex in SEXES)]:
        own = _having(patients, levels)
        entry, exit_day = ((own[name] - own["start"]).to_numpy() for name in ("entry", "exit"))
        times = exit_day[own["died"].to_numpy()]
        risk = np.searchsorted(np.sort(entry), times) - np.searchsorted(np.sort(exit_day), times)
        for years in _HAZARD_YEARS:
            hazard = float(np.sum(1 / risk[times <= years * YEAR]))
            yield Estimate("cumulative_hazards", {**levels, "years_since_start": years}, hazard)


def _crude_mortality(patients: pl.DataFrame) -> Iterator[Estimate]:
    own = patients.filter(pl.col("exit") >= pl.col("entry"))
    entered, left = (as_dates(own[name].to_numpy()).dt.year() for name in ("entry", "exit"))
    for year in _WHOLE_YEARS:
        deaths = float((own["died"] & (left == year)).sum())
        if deaths >= FEWEST_DEATHS:
            in_care = float(((entered <= year) & (left > year)).sum())
            yield Estimate("yearly_counts", {"year": year}, deaths / in_care)


def _odds(patients: pl.DataFrame) -> Iterator[Estimate]:
    """Of death within a year since the start. Less than a day at entry makes no record."""
    first, last = ((pl.col(name) - pl.col("start")) / YEAR for name in ("entry", "exit"))
    deaths, records = pl.col("died").sum(), (last.ceil() - (first + 0.9 / YEAR).floor()).sum()
    odds = dict(patients.group_by("sex").agg(deaths / (records - deaths)).rows())
    yield Estimate("odds_ratios", {"variable": "intercept"}, odds["male"])
    yield Estimate("odds_ratios", {"level": "female"}, odds["female"] / odds["male"])
