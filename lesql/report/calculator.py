"""The calculator's data: shared life expectancies as they are printed, and their curves."""

from collections.abc import Sequence
from typing import Any

import polars as pl

from lesql.labels import ALL
from lesql.report.tables import estimate
from lesql.report.view import SEX_TITLES, View
from lesql.study.words import analysis_in_words

# Past this many rows of an analysis, it has only those of one covariate at a time.
MOST_ROWS = 20_000
# A curve has a point for each of its first years, and then one in so many.
_FIRST_YEARS, _STEP, _STEP_AMONG_MANY, _MANY_ROWS = 2, 2, 5, 3000


def calculator_data(views: Sequence[View]) -> list[dict[str, Any]]:
    return [_of_analysis(view) for view in views if len(view.rows("life_expectancy"))]


def _of_analysis(view: View) -> dict[str, Any]:
    rows = view.rows("life_expectancy")
    covariates = [name for name in view.study.covariates if (rows[name] != ALL).any()]
    if is_cut := len(rows) > MOST_ROWS and len(covariates) > 1:
        rows = rows.filter(pl.sum_horizontal(pl.col(name) != ALL for name in covariates) <= 1)
    choices: dict[str, list[Any]] = {
        name: sorted(set(rows[name])) for name in ("sex", "age", "years_since_start")
    }
    choices |= {name: [ALL, *view.in_order(name, set(rows[name]) - {ALL})] for name in covariates}
    places = (
        pl.col(name).replace_strict(values, list(map(str, range(len(values)))))
        for name, values in choices.items()
    )
    rows = rows.join(_curves(view, list(choices), len(rows)), on=list(choices), how="left")
    # Texts and lists recur, so a row holds their places in one pool.
    pool: dict[object, int] = {}
    found = {
        row["_key"]: [pool.setdefault(value, len(pool)) for value in _shown(row)]
        for row in rows.with_columns(_key=pl.concat_str(places, separator=" ")).to_dicts()
    }
    leading = next(iter(view.leading_rows()), {})
    return {
        "name": analysis_in_words(view.study, view.name),
        "fields": [_field(view, name, values, leading) for name, values in choices.items()],
        "rows": found,
        "pool": list(pool),
        "isCut": is_cut,
    }


def _shown(row: dict[str, Any]) -> list[object]:
    return [
        estimate(row, "life_expectancy", prefix=""),
        estimate(row, "reference_life_expectancy"),
        estimate(row, "years_lost"),
        row["note"],
        *(tuple(row[name] or ()) for name in ("_ages", "_alive", "_reference")),
    ]


def _field(view: View, name: str, values: list[Any], leading: dict[str, Any]) -> dict[str, object]:
    usual = values.index(leading.get(name, values[0]))
    if name == "years_since_start":
        options = [f"{value:g}" for value in values]
        return {"label": "Years survived since the start", "options": options, "usual": usual}
    options = [SEX_TITLES[value] if name == "sex" else str(value) for value in values]
    return {"label": view.words(name), "options": options, "usual": usual}


def _curves(view: View, keys: list[str], count: int) -> pl.DataFrame:
    """Survivors in each 1,000, for each life expectancy."""
    tables = (
        view.rows("life_tables").with_columns(years_since_start=0.0),
        view.rows("later_survival"),
    )
    rows = pl.concat(
        table.select(
            pl.col(key for key in keys if key != "age"),
            age="start_age",
            _age="age",
            _survivors="survivors",
            _hazard=pl.col("reference_rate") * pl.col("width"),
        )
        for table in tables
    )
    step = _STEP if count < _MANY_ROWS else _STEP_AMONG_MANY
    years, settings = pl.col("_age") - pl.col("age"), view.analysis.life_table
    is_abridged = bool(settings and settings.kind == "abridged")
    is_kept = (years <= _FIRST_YEARS) | (years % step == 0) | is_abridged
    reference = (-pl.col("_hazard").cum_sum().shift(fill_value=0)).exp()

    def per_thousand(share: pl.Expr) -> pl.Expr:
        return (1000 * share).round().cast(pl.Int32).filter(is_kept)

    return (
        rows.drop_nulls("_survivors")
        .sort("_age")
        .group_by(keys)
        .agg(
            _ages=pl.col("_age").filter(is_kept),
            _alive=per_thousand(pl.col("_survivors")),
            _reference=per_thousand(reference),
        )
    )
