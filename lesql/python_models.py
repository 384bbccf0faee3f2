"""Runs a dbt Python model: Ibis tables in, a Polars frame out, and plain errors."""

import json
import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import duckdb
import ibis
import polars as pl
from ibis.backends.duckdb import Backend

from lesql.errors import LesqlError
from lesql.labels import ALL
from lesql.project import SEEDS, STUDY_VARIABLE
from lesql.sql import identifier, literal
from lesql.study.expressions import level_order
from lesql.study.schema import Study

Frame = pl.DataFrame
Session = duckdb.DuckDBPyConnection
EXAMPLE_STUDY = SEEDS / "example" / "study.yml"


@dataclass
class Ref:
    """Another model's table."""

    session: Session
    name: str

    @cached_property
    def table(self) -> ibis.Table:
        *_, schema, table = (part.strip('"') for part in self.name.split("."))
        return Backend.from_connection(self.session).table(table, database=schema)

    def frame(self) -> Frame:
        """All of a small table."""
        return self.session.sql(f"select * from {self.name}").pl()


@dataclass(frozen=True)
class Dbt:
    """What a model gets as `dbt`."""

    ref: Callable[..., Ref]
    source: Callable[..., Ref]
    study_path: Path


def study_of(study: Ref) -> Study:
    """The resolved study, from the `study` model."""
    return _parse_study(study.frame()["settings"].item())


@cache
def _parse_study(settings: str) -> Study:
    return Study.model_validate_json(settings)


def adapt(
    model: Callable[[Dbt, Session], Frame], dbt_class: Any, hints_json: str
) -> tuple[Callable[..., Any], Callable[..., None]]:
    """The `model` and `materialize` functions that dbt-duckdb calls."""
    hints = json.loads(hints_json)
    study_path = Path(hints["study"] or os.environ.get(STUDY_VARIABLE) or EXAMPLE_STUDY)

    def run(_: Any, session: Session) -> Any:
        session.execute("set variable lesql_failure = null")
        with session.cursor() as connection:
            names = dbt_class(lambda name: Ref(connection, name.replace('\\"', '"')))
            try:
                frame = model(Dbt(names.ref, names.source, study_path), connection)
                _write(connection, frame, hints["declared"])
            except (LesqlError, duckdb.IOException, duckdb.OutOfMemoryException, OSError) as error:
                session.execute(f"set variable lesql_failure = {literal(error)}")
        return session.sql("select 1")

    return run, lambda *_: None


def _write(connection: Session, frame: Frame, declared: dict[str, Any]) -> None:
    """Write the columns that the model's YAML file declares, with their types and comments."""
    types: dict[str, str] = dict(declared["columns"])
    derived: dict[str, str] = {}
    banded = [name.removesuffix("_order") for name in types if name.endswith("_order")]
    study = None
    if declared["meta"].get("covariates") or banded:
        study = study_of(Ref(connection, "lesql_work.study"))
    if study and declared["meta"].get("covariates"):
        names = list(types)
        place = names.index("sex") + 1
        ordered = [*names[:place], *study.covariates, *names[place:]]
        ordered += [f"{name}_order" for name in study.covariates]
        types = {
            name: types.get(name, "varchar" if name in study.covariates else "double")
            for name in ordered
        }
        banded += study.covariates
        frame = (
            frame.with_columns(
                (pl.col(name).fill_null(ALL) if name in frame.columns else pl.lit(ALL)).alias(name)
                for name in ("sex", *study.covariates)
            )
            if len(frame)
            else frame
        )
    if undeclared := set(frame.columns) - set(types):
        raise ValueError(f"{declared['table']} does not declare {sorted(undeclared)}")
    for name in banded:
        if study and name in frame.columns and f"{name}_order" not in frame.columns:
            derived[f"{name}_order"] = level_order(
                study, name, f"cast({identifier(name)} as varchar)"
            )
    listed = ", ".join(
        f"cast({identifier(name) if name in frame.columns else derived.get(name, 'null')} as {kind}) "
        f"as {identifier(name)}"
        for name, kind in types.items()
    )
    source = "where false"
    if len(frame):
        connection.register("lesql_frame", frame.fill_nan(None).to_arrow())
        source = "from lesql_frame"
    else:
        listed = ", ".join(
            f"cast(null as {kind}) as {identifier(name)}" for name, kind in types.items()
        )
    connection.execute(
        f"begin; create or replace table {declared['table']} as select {listed} {source}; "
        f"{declared['comments']} commit"
    )
