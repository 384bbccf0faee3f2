"""Pulls one analysis' aggregates from the SQL models, under the study's own names."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property

import ibis
import polars as pl
from ibis.expr.operations import DatabaseTable

from lesql.aggregates.frames import band, pulled
from lesql.aggregates.memory import shared
from lesql.errors import LesqlError, listing
from lesql.labels import LOG_DURATION
from lesql.stats.arrays import totals
from lesql.study import durations
from lesql.study.expressions import level_columns
from lesql.study.schema import Analysis, Study
from lesql.study.settings import cell_settings, cohort_numbers

CELL_SUMS = ("person_years", "deaths", "squared_weight_deaths")
# Floating sums depend on the order in which threads add them; decimal ones do not.
_EXACT = "decimal(38, 15)"
# Keys for the lower edge of a cell's band of durations: as the model has it, and as it is stored.
MODEL_BAND, CELL_BAND = "_model_band", "_cell_band"
_BANDED = {"age_band": "age", "period": "period_year"}


@dataclass(frozen=True)
class NamedAnalysis:
    """An analysis with its name and study."""

    study: Study
    name: str

    @property
    def analysis(self) -> Analysis:
        return self.study.analyses[self.name]

    @cached_property
    def cohort_id(self) -> int:
        return cohort_numbers(self.study)[self.name]

    def error(self, message: str) -> LesqlError:
        return LesqlError(f"analysis '{self.name}': {message}")

    def label(self, frame: pl.DataFrame) -> pl.DataFrame:
        return frame.with_columns(analysis=pl.lit(self.name))

    def of_cohort(self, table: ibis.Table) -> ibis.Table:
        return table.filter(table.cohort_id == self.cohort_id)

    def summed(self, table: ibis.Table, keys: Iterable[str], sums: Sequence[str]) -> pl.DataFrame:
        """Sums by `keys`, which may name covariates, `age_band`, `period` and those of duration."""
        return self._shared(table.op(), table, keys, sums)

    def _shared(
        self, rows_key: Hashable, table: ibis.Table, keys: Iterable[str], sums: Sequence[str]
    ) -> pl.DataFrame:
        keys = list(dict.fromkeys(keys))
        meanings = [*self.analysis.covariates], self._edges, self._from_duration
        key = rows_key, repr((keys, sums, meanings))
        return shared(key, lambda: self._summed(table, keys, sums))

    def _summed(self, table: ibis.Table, keys: list[str], sums: Sequence[str]) -> pl.DataFrame:
        numbered = level_columns(self.study)
        stored = {name: numbered[name] for name in self.analysis.covariates} | _BANDED
        stored |= dict.fromkeys(self._from_duration, "duration")
        grouped = {key: stored.get(key, key) for key in keys}
        columns = {source: table[source] for source in grouped.values()}
        for key, source in _BANDED.items():
            if key in keys and source not in keys:  # Fewer rows then leave the database.
                edges = self._edges[key]
                lower = ((table[source] >= edge, edge) for edge in reversed(edges))
                columns[source] = ibis.cases(*lower, else_=edges[0] - 1).name(source)
        exact = {
            name: table[name].cast(_EXACT) if table[name].type().is_floating() else table[name]
            for name in sums
        }
        metrics = [values.sum().cast("float64").name(name) for name, values in exact.items()]
        found = pulled(table.aggregate(metrics, by=list(columns.values())))
        named = [self._value(key, source).alias(key) for key, source in grouped.items()]
        return totals(found.select(*named, *sums), list(grouped), sums).fill_nan(None)

    @property
    def _edges(self) -> dict[str, list[int]]:
        return {"age_band": self.analysis.age_edges, "period": self.analysis.period_edges}

    def _value(self, key: str, source: str) -> pl.Expr:
        if key in self._edges:
            return band(source, self._edges[key])
        if key in self._from_duration:
            return pl.col(source).replace_strict(self._from_duration[key], return_dtype=pl.Float64)
        return pl.col(source)

    @cached_property
    def _from_duration(self) -> dict[str, dict[float, float]]:
        """The variables that follow from a cell's band of durations, with their value in each."""
        analysis = self.analysis
        cells, levels = durations.cell_bands(analysis), durations.duration_levels(analysis)
        bands = durations.model_bands(analysis)
        found = {
            name: {edge: durations.band_of(edge, edges) for edge in cells}
            for name, edges in (("duration", levels), (MODEL_BAND, bands), (CELL_BAND, cells))
        }
        if analysis.is_smooth:
            logs = durations.log_midpoints(analysis)
            found[LOG_DURATION] = {edge: logs[own] for edge, own in found[MODEL_BAND].items()}
        return found

    def cells(
        self, table: ibis.Table, keys: Iterable[str], sums: Sequence[str] = CELL_SUMS
    ) -> pl.DataFrame:
        """Exposure by `keys` and imputation. `expected_deaths` is at the reference rate."""
        own = table.filter(table.analysis == self.name, ~table.is_left_out)
        keys = ["imputation", *keys]
        # A back-test cuts the table and alters the analysis, whose settings then name other cells.
        if not isinstance(table.op(), DatabaseTable):
            return self.summed(own, keys, sums)
        rows_key = table.op(), self.cohort_id, repr(cell_settings(self.analysis))
        return self._shared(rows_key, own, keys, sums)

    def with_strata(self, table: ibis.Table, strata: ibis.Table) -> ibis.Table:
        """A table by stratum, with the columns of `analysis_strata` and no time left out."""
        own = strata.filter(strata.analysis == self.name)
        table = table.join(own, "stratum")
        table = table.mutate(
            period_year=ibis.least(
                ibis.greatest(table.year, table.first_followed_year), table.last_followed_year
            )
        )
        if edges := self.analysis.age_bands:
            table = table.filter(table.age >= edges[0])
        if edges := self.analysis.periods:
            table = table.filter(table.year >= edges[0], table.period_year >= edges[0])
        return table

    @property
    def age_key(self) -> str:
        """What to sum by for `with_age_bands`."""
        return "age_band" if self.analysis.age_bands else "age"

    def with_age_bands(self, rows: pl.DataFrame) -> pl.DataFrame:
        """The analysis' own, or else of five years."""
        if "age" not in rows.columns:
            return rows
        return rows.with_columns(age_band=band("age", self.analysis.age_bands or range(0, 100, 5)))

    def level_order(self, frame: pl.DataFrame, variables: Iterable[str]) -> dict[str, list[str]]:
        """Each categorical variable's levels, with its baseline first."""
        order = {}
        for name in variables:
            if frame[name].dtype != pl.String:
                continue
            levels = self.analysis.in_order(name, frame[name].unique().to_list())
            if baseline := self.analysis.baseline_of(name):
                if baseline not in levels:
                    raise self.error(
                        f"the baseline of {name}, '{baseline}', has no follow-up. Choose one of "
                        f"{listing(levels)}."
                    )
                levels = [baseline, *(level for level in levels if level != baseline)]
            order[name] = levels
        return order


def analyses_of(study: Study) -> list[NamedAnalysis]:
    return [NamedAnalysis(study, name) for name in study.analyses]


def one_for_each_cohort(study: Study) -> list[NamedAnalysis]:
    return list({named.cohort_id: named for named in reversed(analyses_of(study))}.values())
