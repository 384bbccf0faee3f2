"""The few pieces of SQL that depend on the study's own columns. Models read them by name."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

from sqlglot import exp

from lesql.errors import LesqlError, suggestion
from lesql.labels import ALL, MISSING, plain_name
from lesql.sql import identifier, literal, literals, number_as_text
from lesql.study.patient_columns import STRATA_SEPARATOR, column_name, extra_name, parse_where
from lesql.study.schema import SINCE_LEVELS, Analysis, Covariate, Study

_MISSING_ORDER, _ALL_ORDER = 999_999_998, 999_999_999
_CHANGING = "changing_level"
COVARIATE_COMMENT = (
    f"A covariate of the study. {ALL} where the row pools over it or its analysis does not use it."
)
ORDER_COMMENT = "Sort key for the covariate of this name."


@dataclass(frozen=True)
class Columns:
    """The stored columns that covariates can use, with their kinds, and the file they are from."""

    kinds: Mapping[str, str]
    file: str
    headers: Sequence[str]

    def stored(self, name: str) -> str | None:
        """The user's own column wins over a derived one of the same name."""
        return next((c for c in (extra_name(name), plain_name(name)) if c in self.kinds), None)

    def require(self, name: str, user: str) -> str:
        if stored := self.stored(name):
            return stored
        hint = suggestion(plain_name(name), sorted({*self.headers, *self.kinds}))
        raise LesqlError(f"{user} needs a column '{name}', which {self.file} lacks. {hint}")

    def text(self, stored: str) -> str:
        column = identifier(stored)
        return (
            number_as_text(column)
            if self.kinds[stored] == "number"
            else f"cast({column} as varchar)"
        )


def level_columns(study: Study) -> dict[str, str]:
    """SQL holds each covariate under a number, so that no name of the user's reaches it."""
    return {name: f"level_{number}" for number, name in enumerate(study.covariates, 1)}


def study_sql(
    study: Study,
    cohorts: Mapping[int, Analysis],
    columns: Columns,
    strata: Sequence[str],
    has_rates: bool,
) -> dict[str, str]:
    """Select lists end in a comma, so that they can be empty."""
    numbered = level_columns(study)

    def by_cohort(value: Callable[[Analysis], str]) -> str:
        values = {number: value(analysis) for number, analysis in cohorts.items()}
        if len(set(values.values())) == 1:
            return next(iter(values.values()))
        return f"case cohort_id {' '.join(f'when {n} then {v}' for n, v in values.items())} end"

    def levels(only_cd4: bool) -> str:
        def level(analysis: Analysis, name: str) -> str:
            redrawn = name in analysis.covariates and analysis.column_of(name) == "baseline_cd4"
            if only_cd4 and not (redrawn and analysis.include.missing_cd4 == "impute"):
                return numbered[name]
            return _level(analysis, name, columns)

        return "".join(
            f"{by_cohort(lambda analysis, name=name: level(analysis, name))} as {column}, "  # type: ignore[misc]
            for name, column in numbered.items()
        )

    texts = [f"coalesce({columns.text(columns.require(n, 'the reference'))}, '')" for n in strata]
    group = f" || {literal(STRATA_SEPARATOR)} || ".join(texts) or "''"
    unused = "".join(f"{literal(ALL)} as {column}, " for column in numbered.values())
    return {
        "rate_levels": levels(only_cd4=False) if has_rates else unused,
        "rate_reference_group": group if has_rates else "''",
        "levels": levels(only_cd4=False),
        "levels_after_imputation": levels(only_cd4=True),
        "levels_after_change": "".join(
            f"{by_cohort(partial(_unless_changing, name, column))} as {column}, "
            for name, column in numbered.items()
        ),
        "changing_band": by_cohort(_changing_band),
        "changing_date": by_cohort(lambda analysis: _changing_date(analysis, columns)),
        "level_columns": "".join(f"{column}, " for column in numbered.values()),
        "named_levels": "".join(f"{c} as {identifier(name)}, " for name, c in numbered.items()),
        "covariate_names": "".join(f"{identifier(name)}, " for name in numbered),
        "level_orders": "".join(
            f", {level_order(study, name, column)} as {identifier(f'{name}_order')}"
            for name, column in numbered.items()
        ),
        "covariate_comments": covariate_comments(study),
        "reference_group": group,
        "loss_rules": " ".join(
            sorted({a.follow_up.lost.removesuffix("_time_varying") for a in cohorts.values()})
        ),
        "fit_group": _fit_group(study),
        "where": by_cohort(lambda analysis: where_sql(analysis, columns)),
    }


def _unless_changing(name: str, column: str, analysis: Analysis) -> str:
    return _CHANGING if name == analysis.changing else column


def _changing_band(analysis: Analysis) -> str:
    """The level of a test's `value`."""
    covariate = analysis.covariates.get(analysis.changing or "")
    return _band("value", covariate) if covariate and covariate.breaks else "cast(null as varchar)"


def _changing_date(analysis: Analysis, columns: Columns) -> str:
    name = analysis.changing
    if not name or not (since := analysis.covariates[name].since):
        return "cast(null as date)"
    stored = columns.require(since, f"the covariate {name}")
    if columns.kinds[stored] != "date":
        raise LesqlError(
            f"covariates.{name}.since needs a column of dates, which '{since}' is not."
        )
    return identifier(stored)


def _fit_group(study: Study) -> str:
    """A key for the strata that an analysis fits together."""
    columns = level_columns(study) | {"sex": "sex"}
    cases = " ".join(
        f"when {literal(name)} then hash({', '.join(['0', *map(columns.__getitem__, a.model.by)])})"
        for name, a in study.analyses.items()
    )
    return f"case analysis {cases} end"


def level_order(study: Study, variable: str, column: str) -> str:
    """SQL for a level's sort key: a band's lower edge, with Missing and All last."""
    edges: dict[str, float] = {}
    for analysis in study.analyses.values():
        if variable in analysis.covariates:
            edges |= analysis.covariates[variable].bands
            if analysis.covariates[variable].since:
                edges |= {level: place for place, level in enumerate(SINCE_LEVELS)}
    edges |= {MISSING: _MISSING_ORDER, ALL: _ALL_ORDER}
    cases = " ".join(f"when {literal(label)} then {edge}" for label, edge in edges.items())
    leading = f"try_cast(regexp_extract({column}, '^-?[0-9]+([.][0-9]+)?') as double)"
    return f"cast(case {column} {cases} else coalesce({leading}, 0) end as double)"


def where_sql(analysis: Analysis, columns: Columns) -> str:
    if analysis.include.where is None:
        return "true"
    condition = parse_where(analysis.include.where).copy()

    def stored(node: exp.Expr) -> exp.Expr:
        if isinstance(node, exp.Column) and node.find_ancestor(exp.Select) is None:
            return exp.column(columns.require(column_name(node), "include.where"), quoted=True)
        return node

    return f"({condition.transform(stored).sql('duckdb', comments=False)})"


def _level(analysis: Analysis, name: str, columns: Columns) -> str:
    covariate = analysis.covariates.get(name)
    if covariate is None:
        return literal(ALL)
    if covariate.is_changing:
        return f"coalesce({_CHANGING}, {literal(MISSING)})"
    column = analysis.column_of(name)
    if columns.stored(column) is None and (covariate.optional or not columns.headers):
        return literal(MISSING)
    stored = columns.require(column, f"the covariate {name}")
    if covariate.breaks:
        if columns.kinds[stored] != "number":
            raise LesqlError(
                f"the covariate {name} has breaks, but its column '{column}' holds no numbers. "
                "To band a date, use start_year or birth_year."
            )
        return _band(identifier(stored), covariate)
    text = columns.text(stored)
    if not covariate.groups:
        return f"coalesce({text}, {literal(MISSING)})"
    cases = " ".join(
        f"when {text} in ({literals(members)}) then {literal(label)}"
        for label, members in covariate.groups.items()
    )
    other = literal(covariate.other) if covariate.other else text
    return f"case when {text} is null then {literal(MISSING)} {cases} else {other} end"


def _band(number: str, covariate: Covariate) -> str:
    *lower, top = map(literal, covariate.bands)
    cases = " ".join(
        f"when {number} < {edge!r} then {label}"
        for label, edge in zip(lower, covariate.breaks or [], strict=True)
    )
    return f"case when {number} is null then {literal(MISSING)} {cases} else {top} end"


def covariate_comments(study: Study) -> str:
    """Statements in which LESQL_TABLE stands for the table."""
    comments: dict[str, str] = {}
    for name in study.covariates:
        comments |= {name: COVARIATE_COMMENT, f"{name}_order": ORDER_COMMENT}
    return "".join(
        f"comment on column LESQL_TABLE.{identifier(column)} is {literal(text)};"
        for column, text in comments.items()
    )
