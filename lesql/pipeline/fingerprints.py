"""Fingerprints of the code and of tables, by which a run knows what it can reuse.

macros/reuse.sql gives each SQL model its own, from its query and those of the tables in it.
"""

import hashlib
import json
from collections.abc import Mapping
from functools import cache
from pathlib import Path

import duckdb
import polars as pl

from lesql.project import ROOT, SEEDS, WORK_SCHEMA
from lesql.sql import literal

FINGERPRINTS = f"{WORK_SCHEMA}.fingerprints"


def digest(*values: object) -> str:
    return hashlib.sha256(json.dumps(values, default=repr).encode()).hexdigest()


def of_file(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def of_frame(frame: pl.DataFrame) -> str:
    """Whatever the order of its rows."""
    rows = frame.sort(frame.columns).write_csv() if len(frame) else ""
    return digest(str(frame.schema), rows)


@cache
def of_code() -> str:
    folders = (Path(__file__).parents[1], ROOT / "models", ROOT / "macros")
    files = {file for folder in folders for file in folder.rglob("*.*")}
    files |= {*SEEDS.glob("*.csv"), ROOT / "dbt_project.yml"}
    sources = sorted(file for file in files if file.suffix in (".py", ".sql", ".yml", ".csv"))
    return digest([(file.name, of_file(file)) for file in sources])


def record(connection: duckdb.DuckDBPyConnection, fingerprints: Mapping[str, str]) -> None:
    """Each key is a table's name with its schema."""
    rows = ", ".join(f"({literal(name)}, {literal(own)})" for name, own in fingerprints.items())
    names = ", ".join(map(literal, fingerprints))
    connection.execute(
        f"delete from {FINGERPRINTS} where relation in ({names}); "
        f"insert into {FINGERPRINTS} values {rows}"
    )
