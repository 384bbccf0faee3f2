"""Checks that the extract holds what each analysis needs, before any patient-level work."""

from collections.abc import Iterator

import duckdb

from lesql.errors import LesqlError
from lesql.labels import ALL, plain_name
from lesql.readers.extract import PREFIX, Extract
from lesql.sql import identifier, literal
from lesql.study.expressions import Columns, where_sql
from lesql.study.patient_columns import DERIVED
from lesql.study.schema import Analysis

_ENDS_OF_FOLLOW_UP = [
    "visits", "last_visit_date", "exit_date", "transfer_date", "tblltfu", "registry",
    "registry_checked_date",
]  # fmt: skip


def check_requirements(extract: Extract, columns: Columns) -> None:
    study = extract.reading.study
    if study.extract is None:
        return
    counted: set[str] = set()
    for name, analysis in study.analyses.items():
        problems = [*_level_problems(extract, columns, analysis, counted)]
        if not extract.has_rates:
            problems += [
                *_missing_inputs(extract, analysis),
                *_where_problems(extract, columns, analysis),
            ]
        if problems:
            raise LesqlError(f"analysis '{name}': {problems[0]}")


def _level_problems(
    extract: Extract, columns: Columns, analysis: Analysis, counted: set[str]
) -> Iterator[str]:
    limit = extract.reading.study.limits.levels
    table = PREFIX + ("rates" if extract.has_rates else "patients")
    for name, covariate in analysis.covariates.items():
        stored = columns.stored(analysis.column_of(name))
        if stored in (None, *DERIVED, *counted) or covariate.breaks or covariate.other:
            continue
        counted.add(str(stored))
        levels, has_all = extract.reading.connection.execute(
            f"select count(*), bool_or(cast(level as varchar) = {literal(ALL)}) from "
            f"(select distinct {identifier(str(stored))} as level from {table} limit {limit + 1})"
        ).fetchall()[0]
        if levels > limit:
            yield (
                f"the covariate {name} has more than {limit:,} levels. Band it with `breaks`, "
                "merge levels with `groups`, or raise limits.levels."
            )
        if has_all:
            yield (
                f"the covariate {name} has a level '{ALL}', which marks pooled rows. Remove such "
                "rows if they are totals; else rename the level under `codes`."
            )


def _missing_inputs(extract: Extract, analysis: Analysis) -> Iterator[str]:
    include, follow_up = analysis.include, analysis.follow_up
    present = {*extract.loaded} | {
        name
        for table in ("patients", "tblltfu")
        if table in extract.loaded
        for name in extract.loaded[table].found
    }
    used = {
        plain_name(analysis.column_of(name))
        for name, c in analysis.covariates.items()
        if not c.optional
    }
    uses_cd4 = "baseline_cd4" in used or include.missing_cd4 != "keep"
    patients = extract.loaded["patients"]
    has_survivors = patients.filled.get("death_date", 0) < patients.rows
    for applies, user, any_of in (
        (include.case_finding, "include.case_finding", ["visits"]),
        (include.max_gap_days is not None, "include.max_gap_days", ["visits"]),
        (
            follow_up.lost == "impute" and follow_up.weibull == "tracing",
            "follow_up.weibull",
            ["tracing"],
        ),
        (follow_up.lost == "registry", "`lost: registry`", ["registry_checked_date", "registry"]),
        (uses_cd4, "baseline CD4", ["cd4_counts", "baseline_cd4"]),
        ("landmark_cd4" in used - extract.headers, "landmark CD4", ["cd4_counts"]),
        (has_survivors, "the follow-up of survivors", _ENDS_OF_FOLLOW_UP),
    ):
        if applies and not present & set(any_of):
            names = " or ".join(f"`{name}`" for name in any_of[:3])
            yield f"{user} needs a table or a patients column {names}. Add it to the extract."
    if follow_up.landmark is None and any(
        c.startswith("landmark_") for c in used - extract.headers
    ):
        yield "a covariate is measured at the landmark, but there is none. Add follow_up.landmark."


def _where_problems(extract: Extract, columns: Columns, analysis: Analysis) -> Iterator[str]:
    """Try the clause now, so that a mistake in it is not met in the middle of a model."""
    if analysis.include.where is None:
        return
    types = {"number": "double", "text": "varchar"}
    derived = ", ".join(f"cast(null as {types[kind]}) as {name}" for name, kind in DERIVED.items())
    try:
        extract.reading.connection.execute(
            f"select count(*) from (select *, {derived} from {PREFIX}patients) "
            f"where {where_sql(analysis, columns)} is not true"
        ).fetchall()
    except duckdb.ConversionException:  # Its message would quote a patient's value.
        yield "include.where compares a column with a value of another type. Quote text values."
    except duckdb.Error as error:
        yield f"include.where fails: {str(error).splitlines()[0]}"
