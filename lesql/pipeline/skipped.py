"""Gives the models that `lesql run` leaves out their empty tables, much faster than dbt."""

import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import polars as pl
from duckdb import DuckDBPyConnection

from lesql.errors import LesqlError
from lesql.pipeline import fingerprints
from lesql.pipeline.model_output import Declared, write_output
from lesql.pipeline.runs import drop_working_models
from lesql.project import (
    OWNER_MARK,
    RESULTS_SCHEMA,
    SKIPPED_VARIABLE,
    WORK_SCHEMA,
    optional_models,
    result_models,
)
from lesql.sql import identifier, literal
from lesql.study.expressions import covariate_comments
from lesql.study.schema import Study


@contextmanager
def skipped_models(connection: DuckDBPyConnection, study: Study) -> Iterator[None]:
    """The results are written beside the block, which reads the extract, and the rest after it."""
    names = os.environ.get(SKIPPED_VARIABLE, "").split()
    if any(study.asks_for(optional_models()[name].asked_by) for name in names):
        raise LesqlError("the study file was changed as the run began. Run it again.")
    with connection.cursor() as own, ThreadPoolExecutor(1) as pool:
        written = pool.submit(_write_results, own, names, study)
        yield
        written.result()
    if names:
        _write_working(connection, [name for name in names if name not in result_models()])
        rows = ", ".join(f"({literal(f'model.lesql.{name}')}, false)" for name in names)
        connection.execute(f"insert into {WORK_SCHEMA}.built_models values {rows}")


def _write_results(connection: DuckDBPyConnection, names: list[str], study: Study) -> None:
    for name in (name for name in names if name in result_models()):
        write_output(connection, pl.DataFrame(), _declared(name, study), study)


def _write_working(connection: DuckDBPyConnection, names: list[str]) -> None:
    connection.begin()
    drop_working_models(connection, names)
    models = {name: optional_models()[name] for name in names}
    tables = {f"{own.schema}.{name}": own for name, own in models.items() if own.types}
    for table, model in tables.items():
        columns = ", ".join(f"{identifier(name)} {kind}" for name, kind in model.types.items())
        comment = literal(_owned(model.description))
        connection.execute(
            f"create table {table} ({columns}); comment on table {table} is {comment}"
        )
    if tables:
        fingerprints.record(connection, dict.fromkeys(tables, "skipped"))
    connection.commit()


def _declared(name: str, study: Study) -> Declared:
    """As macros/materializations.sql and macros/comments.sql declare it."""
    model, table = result_models()[name], f"{RESULTS_SCHEMA}.{name}"
    has_covariates = model.meta.get("covariates", False)
    comments = {f"table {table}": _owned(model.description)} | {
        f"column {table}.{identifier(column)}": entry["description"].strip()
        for column, entry in model.columns.items()
    }
    statements = "".join(f"comment on {on} is {literal(text)};" for on, text in comments.items())
    if has_covariates:
        statements += covariate_comments(study).replace("column LESQL_TABLE.", f"column {table}.")
    types = {column: entry["data_type"] for column, entry in model.columns.items()}
    return Declared(table, types, statements, has_covariates)


def _owned(description: str) -> str:
    return f"{description.strip()} {OWNER_MARK}"
