"""The `runs` table, which says whether the results are whole, and the tables that a run owns."""

import json
import platform
from collections.abc import Collection
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

import duckdb

from lesql.errors import LesqlError, listing
from lesql.pipeline.fingerprints import FINGERPRINTS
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
        create or replace table {WORK_SCHEMA}.built_models (model varchar, is_reused boolean);
        commit""")
    return run | {"versions": json.dumps(versions()), "format_version": FORMAT_VERSION}


def note_extract(connection: duckdb.DuckDBPyConnection, *, is_reused: bool) -> None:
    connection.execute(f"insert into {WORK_SCHEMA}.built_models values ('extract', {is_reused})")


def relation_names(connection: duckdb.DuckDBPyConnection) -> set[str]:
    query = f"select schema_name || '.' || name from ({_RELATIONS})"
    return {name for (name,) in connection.execute(query).fetchall()}


def drop_working_models(
    connection: duckdb.DuckDBPyConnection, only: Collection[str] | None = None
) -> None:
    """A model that is no longer built would otherwise keep its patients for good."""
    found = connection.execute(f"""
        select kind, schema_name, name from ({_RELATIONS})
        where schema_name in ('{PATIENT_SCHEMA}', '{WORK_SCHEMA}') and is_ours
            and name <> 'upstream_models'""").fetchall()
    if only is None:
        connection.execute(
            f"create or replace table {FINGERPRINTS} (relation varchar, fingerprint varchar)"
        )
    for kind, schema, name in (row for row in found if only is None or row[2] in only):
        connection.execute(
            f"delete from {FINGERPRINTS} where relation = {literal(f'{schema}.{name}')}; "
            f"drop {kind} {schema}.{identifier(name)}"
        )


def _now() -> datetime:
    return datetime.now(UTC).replace(tzinfo=None, microsecond=0)


@cache
def versions() -> dict[str, str]:
    found = {"python": platform.python_version()}
    for package in _PACKAGES:
        try:
            found[package] = version(package)
        except PackageNotFoundError:  # A clone that was never installed.
            found[package] = "unknown"
    return found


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
