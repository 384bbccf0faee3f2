"""The `runs` table, which says whether the results are whole, and the tables that a run owns."""

import json
import platform
from datetime import UTC, datetime
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

import duckdb

from lesql.errors import LesqlError, listing
from lesql.project import OWNER_MARK, PATIENT_SCHEMA, RESULTS_SCHEMA, WORK_SCHEMA, result_tables
from lesql.sql import identifier, literal, literals
from lesql.summaries.plain_views import VIEWS

# Raised when a stored database needs a migration to open.
FORMAT_VERSION = 1
_PACKAGES = (
    "lesql",
    "duckdb",
    "dbt-core",
    "dbt-duckdb",
    "ibis-framework",
    "polars",
    "numpy",
    "scipy",
)
_RELATIONS = f"""
    select kind, schema_name, name, ends_with(coalesce(comment, ''), '{OWNER_MARK}') as is_ours
    from (
        select 'table' as kind, database_name, schema_name, table_name as name, comment
        from duckdb_tables()
        union all
        select 'view', database_name, schema_name, view_name, comment from duckdb_views()
    )
    where database_name = current_database()"""


def start_run(
    connection: duckdb.DuckDBPyConnection, study_path: Path, run_id: str
) -> dict[str, object]:
    """Mark the results as incomplete and every model as stale: see macros/freshness.sql."""
    _refuse_to_replace_users_tables(connection)
    run = {"run_id": run_id, "started_at": _now(), "study_file": study_path.name}
    connection.execute(f"""
        begin;
        create or replace table {RESULTS_SCHEMA}.runs as select
            {literal(run_id)} as run_id, false as finished, 'incomplete' as status,
            timestamp '{run["started_at"]}' as started_at, null::timestamp as finished_at,
            {literal(study_path.name)} as study_file, null::varchar as settings,
            null::varchar as versions, null::varchar as inputs, {FORMAT_VERSION} as format_version;
        comment on table {RESULTS_SCHEMA}.runs is 'This run has not finished. {OWNER_MARK}';
        create or replace table {WORK_SCHEMA}.built_models (model varchar);
        commit""")
    _drop_working_models(connection)
    return run | {"versions": json.dumps(_versions()), "format_version": FORMAT_VERSION}


def _drop_working_models(connection: duckdb.DuckDBPyConnection) -> None:
    """A model of an earlier version would otherwise keep its patients for good."""
    found = connection.execute(f"""
        select kind, schema_name, name from ({_RELATIONS})
        where schema_name in ('{PATIENT_SCHEMA}', '{WORK_SCHEMA}') and is_ours
            and name <> 'upstream_models'""").fetchall()
    for kind, schema, name in found:
        connection.execute(f"drop {kind} {schema}.{identifier(name)}")


def _now() -> datetime:
    return datetime.now(UTC).replace(tzinfo=None, microsecond=0)


def _versions() -> dict[str, str]:
    versions = {"python": platform.python_version()}
    for package in _PACKAGES:
        try:
            versions[package] = version(package)
        except PackageNotFoundError:  # A clone that was never installed.
            versions[package] = "unknown"
    return versions


def _refuse_to_replace_users_tables(connection: duckdb.DuckDBPyConnection) -> None:
    taken = connection.execute(f"""
        select name from ({_RELATIONS})
        where schema_name = '{RESULTS_SCHEMA}' and not is_ours
            and lower(name) in ({literals([*result_tables(), *VIEWS])})
        order by name""").fetchall()
    if taken:
        raise LesqlError(
            f"the database has a table of your own with the name of a result: "
            f"{listing(name for (name,) in taken)}. Rename it, or use another database."
        )
