"""One analysis' rows, and what its figures do alike."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from matplotlib.axes import Axes

from lesql.labels import ALL
from lesql.project import result_models
from lesql.report.canvas import MOST_SERIES, short
from lesql.sharing.suppression import Tables
from lesql.stats.arrays import column
from lesql.study import terms
from lesql.study.schema import Analysis, Study
from lesql.study.words import in_words

SEX_TITLES = {"male": "Men", "female": "Women", ALL: "Both sexes"}
RATIO_TITLES = {
    "excess_hazard": "Excess hazard ratio",
    "cox": "Hazard ratio",
    "poisson": "Rate ratio",
    "relative_mortality": "Rate ratio",
}
_TYPES = {"varchar": pl.String, "boolean": pl.Boolean, "integer": pl.Int32}


@dataclass(frozen=True)
class View:
    """One analysis' part of the tables."""

    study: Study
    tables: Tables
    name: str
    is_suppressed: bool = True

    @property
    def analysis(self) -> Analysis:
        return self.study.analyses[self.name]

    def rows(self, table: str) -> pl.DataFrame:
        """None at all where a database of an earlier version lacks the table."""
        if table not in self.tables:
            columns = result_models()[table].columns.items()
            types = {name: _TYPES.get(own["data_type"], pl.Float64) for name, own in columns}
            return pl.DataFrame(schema={**dict.fromkeys(self.study.covariates, pl.String), **types})
        return self.tables[table].filter(analysis=self.name)

    def pooled_rows(self, table: str) -> pl.DataFrame:
        """Those that standardise over every covariate."""
        return self.rows(table).filter(True, *(pl.col(n) == ALL for n in self.study.covariates))

    def leading_rows(self) -> list[dict[str, Any]]:
        """Each sex's life expectancy at one age, at the shortest survival that has any."""
        rows = self.pooled_rows("life_expectancy").drop_nulls("life_expectancy")
        rows = rows.filter(pl.col("years_since_start") == pl.min("years_since_start"))
        return rows.filter(age=nearest_age(rows["age"])).sort("sex").to_dicts() if len(rows) else []

    def words(self, name: str | None, *, capital: bool = True) -> str:
        return in_words(self.study, name, capital=capital) if name else ""

    def named_level(self, variable: str, level: str | None) -> tuple[str, str]:
        text = level or ""
        return self.words(variable), SEX_TITLES.get(text, text) if variable == "sex" else text

    def in_order(self, variable: str, levels: Iterable[str]) -> list[str]:
        return self.analysis.in_order(variable, set(levels))

    def by_level(self, rows: pl.DataFrame) -> tuple[str | None, list[tuple[str, pl.DataFrame]]]:
        """The rows at each level of one covariate, CD4 if possible, with the others pooled."""
        names = self.study.covariates
        varying = [
            n for n in names if 1 < rows.filter(pl.col(n) != ALL)[n].n_unique() <= MOST_SERIES
        ]
        shown = min(varying, key=lambda name: "cd4" not in name.casefold(), default=None)
        rows = rows.filter(True, *(pl.col(name) == ALL for name in names if name != shown))
        if shown is None:
            return None, [("Patients", rows)]
        levels = self.analysis.in_order(shown, set(rows[shown]) - {ALL})
        return shown, [(level, rows.filter(pl.col(shown) == level)) for level in levels]


def nearest_age(ages: Iterable[int]) -> int:
    """The one to show where there is room for only one."""
    return min(set(ages), key=lambda age: (abs(age - 35), age))


def when(analysis: Analysis, years: float) -> str:
    """Where in their follow-up the patients of a life expectancy are."""
    if years:
        return f"{years:g} year{'s' * (years != 1)} after the start"
    if analysis.follow_up.landmark:
        return "past the landmark"
    model, rule = analysis.model, analysis.life_table and analysis.life_table.extrapolate
    has_bands = model.kind == "observed" or "duration" in terms.model_variables(analysis)
    varies = (has_bands and len(analysis.durations) > 1) or analysis.is_smooth or model.split_at
    is_from_start = varies or analysis.changing or (rule and rule.is_by_duration)
    return "at the start" if is_from_start else "at any time since the start"


def legend_label(level: str) -> str:
    return short(level).replace("_", " ", level.startswith("_"))  # A legend skips a leading _.


def sexes_in(rows: pl.DataFrame) -> list[str]:
    return [sex for sex in SEX_TITLES if sex in set(rows["sex"])]


def with_band(
    panel: Axes, places: np.ndarray, rows: pl.DataFrame, names: tuple[str, ...], **look: object
) -> None:
    """A line of values, shaded between their limits."""
    value, lower, upper = (column(rows, name) for name in names)
    panel.fill_between(places, lower, upper, color=str(look["color"]), alpha=0.13, linewidth=0)
    panel.plot(places, value, **look)  # type: ignore[arg-type]


def with_bars(
    panel: Axes,
    places: np.ndarray,
    rows: pl.DataFrame,
    names: tuple[str, ...],
    *,
    across: bool = False,
    **look: object,
) -> None:
    """Values and their limits at `places`, which are on the vertical axis if `across`."""
    value, lower, upper = (column(rows, name) for name in names)
    panel.plot(*((value, places) if across else (places, value)), **look)  # type: ignore[arg-type]
    bars = panel.hlines if across else panel.vlines
    bars(places, lower, upper, color=str(look["color"]), linewidth=0.9)
