"""Gathers what one analysis' life tables are made from."""

from collections.abc import Callable, Iterator, Sequence
from copy import copy
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, TypeVar

import ibis
import numpy as np
import polars as pl

from lesql.aggregates.analysis import NamedAnalysis, analyses_of
from lesql.aggregates.frames import pooled_over
from lesql.aggregates.memory import once
from lesql.aggregates.observed import observed_rates
from lesql.fitting.fit import Fit, read_fits
from lesql.fitting.moves import read_moves
from lesql.labels import ALL, SEXES, TOP_AGE
from lesql.life_tables.abridged import Abridged
from lesql.life_tables.complete import Complete
from lesql.life_tables.population import Population, population_of
from lesql.life_tables.rates import ModelRates, ObservedRates, RateSource
from lesql.life_tables.reference import ReferenceMix
from lesql.life_tables.states import MoveRates, MultiState
from lesql.stats.arrays import Array, totals
from lesql.stats.complete import Start
from lesql.study import terms
from lesql.study.schema import Extrapolate, LifeTable, Study

# Patterns are taken in batches of about this many values for each age, which fit the CPU's cache.
_BATCH_VALUES = 16_000
Result = TypeVar("Result")


def default_year(cells: pl.DataFrame) -> int | None:
    """The last year that has at least a tenth of the person-years of the one before it."""
    years = totals(cells.drop_nulls("year"), ["year"], ["person_years"]).fill_nan(None)
    is_thin = pl.col("person_years") < pl.col("person_years").shift() / 10
    return max(years.filter(~is_thin.fill_null(False))["year"], default=None)


@dataclass(frozen=True)
class LifeTableInputs:
    study: Study
    fits: pl.DataFrame
    cells: ibis.Table
    strata: ibis.Table
    reference_rates: pl.DataFrame
    reference_strata: pl.DataFrame
    # Each cohort_id with its years of follow-up.
    follow_up_lengths: pl.DataFrame = field(default_factory=pl.DataFrame)
    moves: pl.DataFrame = field(default_factory=pl.DataFrame)
    # Each cohort_id, covariate's number and level with its years of follow-up.
    level_follow_up: pl.DataFrame = field(default_factory=pl.DataFrame)
    # Work that several tables need. All the models of one run are given the same.
    memory: dict[object, Any] = field(default_factory=dict, repr=False)

    def once(self, key: object, work: Callable[[], Result]) -> Result:
        return once(self.memory, key, work)

    def plans(self) -> list["LifeTablePlan"]:
        return [LifeTablePlan(named, self) for named in analyses_of(self.study)]

    def plans_with(self, key: str) -> list["LifeTablePlan"]:
        """Those with a life table in which this key is set."""
        tables = ((plan, plan.named.analysis.life_table) for plan in self.plans())
        return [plan for plan, table in tables if table and getattr(table, key)]


@dataclass(frozen=True)
class LifeTablePlan:
    named: NamedAnalysis
    inputs: LifeTableInputs
    _mixes: dict[int, ReferenceMix] = field(default_factory=dict, repr=False)

    @property
    def settings(self) -> LifeTable:
        return self.named.analysis.life_table or LifeTable()

    @cached_property
    def fits(self) -> list[Fit]:
        return read_fits(self.inputs.fits, self.named.name)

    @property
    def patients(self) -> pl.DataFrame:
        """Included patients by sex, covariates and reference group, summed over imputations."""
        keys = ["sex", *self.named.analysis.covariates, "reference_group"]
        return self.inputs.once(
            ("patients", self.named.cohort_id, *keys),
            lambda: self.named.summed(self.named.of_cohort(self.inputs.strata), keys, ["patients"]),
        )

    @cached_property
    def last_year(self) -> int:
        """The last year with real follow-up; without any, one that picks the reference's latest."""
        last = self.inputs.once(
            ("year", self.named.name),
            lambda: default_year(self.named.cells(self.inputs.cells, ["year"], ["person_years"])),
        )
        if last is None and "year" in terms.model_variables(self.named.analysis):
            raise self.named.error("its formula has `year`, so set life_table.reference_year.")
        return last or 9999

    def reference(self, year: int) -> ReferenceMix:
        rates, strata = self.inputs.reference_rates, list(self.inputs.reference_strata["name"])
        return once(
            self._mixes, year, lambda: ReferenceMix(self.named, rates, strata, self.patients, year)
        )

    def sexes(self) -> list[str]:
        """Rows are by sex where the model, or the reference that it adds, tells the sexes apart."""
        analysis = self.named.analysis
        if stated := [
            sex for sex in SEXES if any(fit.group.get("sex") == sex for fit in self.fits)
        ]:
            return stated
        adds_reference = analysis.model.uses_reference or self.patients.is_empty()
        if "sex" not in terms.table_variables(analysis) and not (
            adds_reference and self.reference(0).has_sex
        ):
            return [ALL]
        if analysis.model.coefficients:
            return list(SEXES)
        return [sex for sex in (*SEXES, ALL) if sex in set(self.patients["sex"])]

    def levels(self, name: str) -> list[str]:
        if not self.named.analysis.model.coefficients:
            return self.named.analysis.in_order(name, set(self.patients[name]))
        known = {level for fit in self.fits for level in fit.design.levels.get(name, [])}
        return self.named.analysis.in_order(
            name, known | {fit.group[name] for fit in self.fits if name in fit.group}
        )

    def populations(self) -> list[Population]:
        key = Population, self.named.name, *self.sexes()  # The fits can settle fewer sexes.
        return self.inputs.once(key, lambda: list(self._populations()))

    def _populations(self) -> Iterator[Population]:
        analysis = self.named.analysis
        # A changing level varies fastest, so that the levels of one patient lie together.
        names = sorted(terms.model_covariates(analysis), key=lambda name: name == analysis.changing)
        levels = {name: found for name in names if (found := self.levels(name))}
        for sex in self.sexes():
            population = population_of(self.named, sex, levels, self.patients)
            if len(population.patterns):
                yield population

    @cached_property
    def year(self) -> int:
        return self.settings.reference_year or self.last_year

    @cached_property
    def followed_years(self) -> float:
        """How long after the start patients were followed; NaN without any."""
        lengths = dict(self.inputs.follow_up_lengths.rows())
        return float(lengths.get(self.named.cohort_id, np.nan))

    def followed_years_of(self, patterns: pl.DataFrame) -> Array:
        """The shortest follow-up among each pattern's fixed levels, and at most the cohort's."""
        rows = self.inputs.level_follow_up.rows()
        lengths = {row[1:3]: row[3] for row in rows if row[0] == self.named.cohort_id}
        years = np.full(len(patterns), self.followed_years)
        for number, name in enumerate(self.inputs.study.covariates, 1):
            if name in patterns.columns and name != self.named.analysis.changing:
                own = [lengths.get((number, level), np.inf) for level in patterns[name]]
                years = np.minimum(years, own)
        return years

    def in_year(self, year: int) -> "LifeTablePlan":
        """The plan with another reference year."""
        other = copy(self)
        vars(other)["year"] = year
        return other

    def rate_source(self, draws: int) -> RateSource:
        analysis, seed = self.named.analysis, self.settings.seed
        if analysis.model.has_rates:
            return ModelRates(analysis, self.fits, self.year, draws, seed)
        keys = [*terms.model_variables(analysis), "age_band", "duration"]
        observed = observed_rates(self.named, self.inputs.cells, keys)
        return ObservedRates(
            analysis, observed if "sex" in keys else pooled_over(observed, ["sex"]), draws, seed
        )

    def references(self, patterns: pl.DataFrame, youngest: int) -> Array:
        """Calendar years by ages by patterns: the table's own, and any later on its path."""
        last = self.year
        if self.settings.reference_path == "cohort":
            last = min(max(last, *self.inputs.reference_rates["year"].unique()), last + TOP_AGE)
        years = range(self.year, last + 1)
        return np.array([self.reference(year).of(patterns, youngest) for year in years])

    @property
    def states(self) -> list[str]:
        """The levels that patients move between in the life table; none where they do not."""
        analysis = self.named.analysis
        return self.levels(analysis.changing or "") if terms.has_states(analysis) else []

    def _move_rates(self, draws: int) -> MoveRates:
        moves, seed = read_moves(self.inputs.moves, self.named.name), self.settings.seed
        return MoveRates(self.named.analysis, moves, self.states, self.year, draws, seed)

    def batches(
        self,
        source: RateSource,
        patterns: pl.DataFrame,
        starts: Sequence[Start],
        draws: int,
        rules: Sequence[Extrapolate] = (),
    ) -> Iterator[tuple[slice, Complete | Abridged]]:
        analysis = self.named.analysis
        references = self.references(patterns, min(age for age, _ in starts))
        moves = self._move_rates(draws) if terms.has_states(analysis) else None
        for batch in batch_slices(len(patterns), draws, len(starts), len(self.states) or 1):
            own, reference = patterns[batch], references[..., batch]
            if moves:
                yield batch, MultiState(analysis, source, own, reference, starts, rules, moves)
            elif self.settings.kind == "complete":
                yield batch, Complete(analysis, source, own, reference, starts, rules)
            else:
                yield batch, Abridged(analysis, source, own, reference[0], starts)


def batch_slices(patterns: int, draws: int, starts: int = 1, together: int = 1) -> list[slice]:
    size = together * max(
        1, _BATCH_VALUES // max(1 + draws, 20) // (1 + starts // 100) // together**2
    )
    return [slice(first, first + size) for first in range(0, patterns, size)]
