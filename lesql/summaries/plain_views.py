"""Views for readers who do not know `is_total`. Their SQL serves DuckDB and PostgreSQL alike."""

from collections.abc import Collection
from dataclasses import dataclass

from lesql.labels import ALL
from lesql.project import OWNER_MARK, result_models
from lesql.sql import identifier, literal
from lesql.study.schema import Study
from lesql.study.words import in_words

_EXPECTANCY = (
    "age", "years_since_start", "life_expectancy", "ci_lower", "ci_upper",
    "reference_life_expectancy", "years_lost", "note",
)  # fmt: skip
_RATES = (
    "age_band", "duration", "deaths", "person_years", "rate", "ci_lower", "ci_upper",
    "reference_rate", "age_band_order",
)  # fmt: skip
_LEVEL_COLUMNS = {
    "variable": "The covariate's name; All in a study without any.",
    "variable_label": "The covariate in words.",
    "level": "The covariate's level; All for all patients.",
    "level_order": "Sort key for level, within its variable.",
}


@dataclass(frozen=True)
class PlainView:
    """Its columns are the same in every study, so what is built on it lasts."""

    table: str
    description: str
    columns: tuple[str, ...]
    is_by_level: bool = False

    @property
    def names(self) -> list[str]:
        return ["analysis", "sex", *(_LEVEL_COLUMNS if self.is_by_level else ()), *self.columns]


VIEWS = {
    "plain_life_expectancy": PlainView(
        "life_expectancy",
        "Life expectancy of all patients, by sex, age and years survived.",
        _EXPECTANCY,
    ),
    "plain_life_expectancy_by_level": PlainView(
        "life_expectancy",
        "Life expectancy at each level of one covariate, standardised over the others.",
        _EXPECTANCY,
        is_by_level=True,
    ),
    "plain_mortality": PlainView(
        "mortality_rates",
        "Observed mortality of all patients, by sex, age band and duration. No row is a total.",
        _RATES,
    ),
}


def view_statements(study: Study, tables: Collection[str], schema: str | None = None) -> list[str]:
    """Those that create and describe the views over `tables`."""
    statements, prefix = [], f"{identifier(schema)}." if schema else ""
    for name, view in ((name, view) for name, view in VIEWS.items() if view.table in tables):
        declared = result_models()[view.table].columns
        comments = {c: declared[c]["description"] for c in ("analysis", "sex", *view.columns)}
        comments |= _LEVEL_COLUMNS if view.is_by_level else {}
        statements += [
            f"create or replace view {prefix}{name} as {_query(view, study, prefix + view.table)}",
            f"comment on view {prefix}{name} is {literal(f'{view.description} {OWNER_MARK}')}",
            *(f"comment on column {prefix}{name}.{c} is {literal(t)}" for c, t in comments.items()),
        ]
    return statements


def _query(view: PlainView, study: Study, table: str) -> str:
    def select(kept: str | None) -> str:
        pooled = [f"{identifier(n)} = {literal(ALL)}" for n in study.covariates if n != kept]
        if view.table == "mortality_rates":  # By sex, or for both where that is all there is.
            has_sex = f"sex <> {literal(ALL)}"
            by_sex = f"select analysis from {table} where {' and '.join([*pooled, has_sex])}"
            pooled.append(f"({has_sex} or analysis not in ({by_sex}))")
        levels = _level_values(study, kept) if view.is_by_level else []
        listed = ", ".join(["analysis", "sex", *levels, *view.columns])
        return f"select {listed} from {table} where {' and '.join(pooled) or 'true'}"

    if view.is_by_level and study.covariates:
        return " union all ".join(map(select, study.covariates))
    return select(None)


def _level_values(study: Study, name: str | None) -> list[str]:
    return [
        f"cast({literal(name or ALL)} as text) as variable",
        f"cast({literal(in_words(study, name or ALL))} as text) as variable_label",
        f"cast({identifier(name) if name else literal(ALL)} as text) as level",
        f"cast({identifier(f'{name}_order') if name else 0} as float8) as level_order",
    ]
