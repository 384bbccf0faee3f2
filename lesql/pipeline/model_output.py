"""Writes a Python model's frame with the columns, types and comments of its YAML file."""

from dataclasses import dataclass

import polars as pl
from duckdb import DuckDBPyConnection

from lesql.labels import ALL
from lesql.sql import identifier, literal
from lesql.study.expressions import level_order
from lesql.study.schema import Study


@dataclass(frozen=True)
class Declared:
    table: str
    types: dict[str, str]
    comments: str
    # Whether the study's covariates follow `sex`, with their sort keys at the end.
    has_covariates: bool

    @property
    def needs_study(self) -> bool:
        return self.has_covariates or any(name.endswith("_order") for name in self.types)


def write_output(
    connection: DuckDBPyConnection, frame: pl.DataFrame, declared: Declared, study: Study | None
) -> None:
    covariates = study.covariates if study and declared.has_covariates else []
    # Only in a table that is not asked for can a covariate take the name of a column.
    taken = {name.casefold() for name in covariates}
    own = {name: kind for name, kind in declared.types.items() if name.casefold() not in taken}
    types = _with_covariates(own, covariates)
    if undeclared := set(frame.columns) - set(types):
        raise ValueError(f"{declared.table} does not declare {sorted(undeclared)}")
    pooled = ["sex", *covariates] if declared.has_covariates else []

    def value(name: str) -> str:
        given = identifier(name) if name in frame.columns and len(frame) else "null"
        if name in pooled:
            return f"coalesce(cast({given} as varchar), {literal(ALL)})"
        banded = name.removesuffix("_order")
        if study and given == "null" and banded != name:
            return level_order(study, banded, f"cast({value(banded)} as varchar)")
        return given

    listed = ", ".join(
        f"cast({value(n)} as {kind}) as {identifier(n)}" for n, kind in types.items()
    )
    if len(frame):
        connection.register("lesql_frame", frame.fill_nan(None).to_arrow())
    source = "from lesql_frame" if len(frame) else "where false"
    connection.execute(
        f"begin; create or replace table {declared.table} as select {listed} {source}; "
        f"{declared.comments} commit"
    )


def _with_covariates(types: dict[str, str], covariates: list[str]) -> dict[str, str]:
    ordered = {}
    for name, kind in types.items():
        ordered[name] = kind
        if name == "sex":
            ordered |= dict.fromkeys(covariates, "varchar")
    return ordered | {f"{name}_order": "double" for name in covariates}
