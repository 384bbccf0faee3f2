"""The patient columns that a study's covariates and `where` clauses use."""

from sqlglot import exp

from lesql.labels import plain_name
from lesql.study.schema import Study
from lesql.study.where import parse_where

# Computed in models/eligibility, with their kinds.
DERIVED = {
    "start_year": "number",
    "birth_year": "number",
    "baseline_aids": "text",
    "landmark_cd4": "number",
    "landmark_viral_load": "number",
    "landmark_aids": "text",
    "ascertainment": "text",
}
STRATA_SEPARATOR = " / "


def extra_name(header: str) -> str:
    """The stored name of one of the user's own columns, clear of every name of ours."""
    return f"extra_{plain_name(header)}"


def study_columns(study: Study) -> dict[str, bool]:
    """The plain name of each covariate's column, and whether any analysis bands it."""
    banded: dict[str, bool] = {}
    for analysis in study.analyses.values():
        for name, covariate in analysis.covariates.items():
            column = plain_name(analysis.column_of(name))
            banded[column] = banded.get(column, False) or bool(covariate.breaks)
    return banded


def where_columns(study: Study) -> list[str]:
    clauses = [a.include.where for a in study.analyses.values() if a.include.where]
    names = (column_name(c) for clause in clauses for c in parse_where(clause).find_all(exp.Column))
    return list(dict.fromkeys(names))


def column_name(column: exp.Column) -> str:
    return plain_name(".".join(part.name for part in column.parts).removeprefix("patients."))
