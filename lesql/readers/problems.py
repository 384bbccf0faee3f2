"""The table in which readers record what they could not read or use."""

from duckdb import DuckDBPyConnection

from lesql.project import PATIENT_SCHEMA
from lesql.sql import literal

PROBLEMS = f"{PATIENT_SCHEMA}.reading_problems"


def create_problems(connection: DuckDBPyConnection) -> None:
    connection.execute(f"create schema if not exists {PATIENT_SCHEMA}")
    connection.execute(
        f"create or replace table {PROBLEMS} (check_name varchar, table_name varchar, "
        "file varchar, column_name varchar, row_number bigint, patient_id varchar, "
        "value varchar, invalidates boolean)"
    )


def note_file(
    connection: DuckDBPyConnection, check: str, table: str, file: object, column: str | None = None
) -> None:
    """Record a problem of a whole file or column."""
    named = literal(column) if column else "null"
    connection.execute(
        f"insert into {PROBLEMS} values ('{check}', {literal(table)}, {literal(file)}, {named}, "
        "null, null, null, false)"
    )
