"""Pulls one analysis' aggregates from the SQL models, under the study's own names."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import ibis
import polars as pl

from lesql.errors import LesqlError, listing
from lesql.labels import ALL, band_labels, number_label
from lesql.python_models import Ref
from lesql.stats.arrays import totals
from lesql.study.expressions import level_columns
from lesql.study.schema import Analysis, Study
from lesql.study.settings import cohort_numbers

CELL_SUMS = ("person_years", "deaths", "squared_weight_deaths")
# Floating sums depend on the order in which threads add them; decimal ones do not.
_EXACT = "decimal(38, 15)"
_BANDED = {"age_band": "age", "period": "period_year"}


@dataclass(frozen=True)
class Named:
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

    def of_cohort(self, ref: Ref) -> ibis.Table:
        return ref.table.filter(ref.table.cohort_id == self.cohort_id)

    def summed(self, table: ibis.Table, keys: Iterable[str], sums: Sequence[str]) -> pl.DataFrame:
        """Sums by `keys`, which may name covariates, `age_band` and `period`."""
        keys = list(dict.fromkeys(keys))
        numbered = level_columns(self.study)
        stored = {name: numbered[name] for name in self.analysis.covariates} | _BANDED
        grouped = {key: stored.get(key, key) for key in keys}
        columns = list(dict.fromkeys(grouped.values()))
        exact = {
            name: table[name].cast(_EXACT) if table[name].type().is_floating() else table[name]
            for name in sums
        }
        found = table.aggregate(
            [values.sum().cast("float64").name(name) for name, values in exact.items()], by=columns
        ).to_polars()
        edges = {"age_band": self.analysis.age_bands, "period": self.analysis.periods}
        named = [
            (band(source, edges[key] or [0]) if key in edges else pl.col(source)).alias(key)
            for key, source in grouped.items()
        ]
        frame = found.select(*named, *sums)
        return totals(frame, list(grouped), sums).fill_nan(None)

    def cells(self, ref: Ref, keys: Iterable[str], sums: Sequence[str] = CELL_SUMS) -> pl.DataFrame:
        """Exposure by `keys` and imputation. `expected_deaths` is at the reference rate."""
        table = ref.table
        table = table.filter(table.analysis == self.name, ~table.is_left_out)
        return self.summed(table, ["imputation", *keys], sums)

    def with_strata(self, ref: Ref, strata: Ref) -> ibis.Table:
        """A table by stratum, with the columns of `analysis_strata` and no time left out."""
        own = strata.table.filter(strata.table.analysis == self.name)
        table = ref.table.join(own, "stratum")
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

    def level_order(self, frame: pl.DataFrame, variables: Iterable[str]) -> dict[str, list[str]]:
        """Each categorical variable's levels, with its baseline first."""
        order = {}
        for name in variables:
            if frame[name].dtype != pl.String:
                continue
            levels = self.analysis.in_order(name, frame[name].unique().to_list())
            covariate = self.analysis.covariates.get(name)
            if covariate and (baseline := covariate.baseline):
                if baseline not in levels:
                    raise self.error(
                        f"the baseline of {name}, '{baseline}', has no follow-up. Choose one of "
                        f"{listing(levels)}."
                    )
                levels = [baseline, *(level for level in levels if level != baseline)]
            order[name] = levels
        return order


def analyses_of(study: Study) -> list[Named]:
    return [Named(study, name) for name in study.analyses]


def one_for_each_cohort(study: Study) -> list[Named]:
    return list({named.cohort_id: named for named in reversed(analyses_of(study))}.values())


def band(column: str, edges: Sequence[float]) -> pl.Expr:
    """The label of the band that holds each value."""
    index = pl.sum_horizontal((pl.col(column) >= edge).cast(pl.Int32) for edge in edges) - 1
    return index.replace_strict(
        dict(enumerate(band_labels(edges))), default=None, return_dtype=pl.String
    )


def duration_labels(frame: pl.DataFrame) -> pl.DataFrame:
    """`duration` as a level for a formula, with its lower edge kept as `duration_from`."""
    labels = {edge: number_label(edge) for edge in frame["duration"].unique()}
    return frame.with_columns(
        duration=pl.col("duration").replace_strict(labels, return_dtype=pl.String),
        duration_from="duration",
    )


def pooled_over(frame: pl.DataFrame, columns: Iterable[str]) -> pl.DataFrame:
    return frame.with_columns(pl.lit(ALL).alias(name) for name in columns)


def crossed(first: pl.DataFrame, *others: pl.DataFrame) -> pl.DataFrame:
    """Every combination of the frames' rows, with the last frame's varying fastest."""
    for other in others:
        first = first.join(other, how="cross", maintain_order="left_right")
    return first


def stacked(frames: Iterable[pl.DataFrame]) -> pl.DataFrame:
    filled = [frame for frame in frames if len(frame)]
    return pl.concat(filled, how="diagonal_relaxed") if filled else pl.DataFrame()


def from_rows(rows: Iterable[Mapping[str, object]]) -> pl.DataFrame:
    return pl.DataFrame(list(rows), infer_schema_length=None)
