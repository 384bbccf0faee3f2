"""Publishes the shareable tables to a PostgreSQL schema, in one transaction.

An earlier export's tables are emptied and filled, never dropped, so that the views and grants on
them last, and readers see the old rows until the commit.
"""

from dataclasses import dataclass
from typing import Any

import polars as pl

from lesql.databases.address import POSTGRESQL, Address
from lesql.databases.connections import connect_to, driver, first_line
from lesql.errors import LesqlError, listing
from lesql.labels import ALL
from lesql.project import OWNER_MARK
from lesql.sharing.comments import Comments
from lesql.sharing.policy import FLAG
from lesql.sharing.rules import RULES
from lesql.sharing.suppression import Tables
from lesql.sql import identifier
from lesql.study.schema import Study
from lesql.summaries.plain_views import VIEWS, view_statements

DEFAULT_SCHEMA = "lesql"
_LONGEST_NAME = 63
_COPY_ROWS = 100_000
_SECONDS_FOR_LOCKS = 60
_TYPES: dict[Any, str] = {
    pl.String: "text",
    pl.Float64: "double precision",
    pl.Int32: "integer",
    pl.Int64: "bigint",
    pl.Boolean: "boolean",
    pl.Date: "date",
    pl.Datetime: "timestamp without time zone",
}
_RELATIONS = """
    select relname, coalesce(obj_description(pg_class.oid, 'pg_class'), '')
    from pg_class join pg_namespace on relnamespace = pg_namespace.oid where nspname = %s"""
_COLUMNS = """
    select attname, format_type(atttypid, atttypmod) from pg_attribute
    where attrelid = %s::regclass and attnum > 0 and not attisdropped"""


def publish(
    address: Address, schema: str, study: Study, tables: Tables, comments: Comments
) -> None:
    names = {schema, *(column for frame in tables.values() for column in frame.columns)}
    if too_long := sorted(name for name in names if len(name.encode()) > _LONGEST_NAME):
        raise LesqlError(
            f"PostgreSQL's names have at most {_LONGEST_NAME} bytes. Shorten {listing(too_long)}."
        )
    psycopg = driver(POSTGRESQL)
    try:
        with connect_to(address) as connection:
            _Schema(connection, schema).replace(study, tables, comments)
    except psycopg.Error as error:
        fix = {
            psycopg.errors.InsufficientPrivilege: "Export as the owner of the schema's tables, or "
            "choose another --schema.",
            psycopg.errors.LockNotAvailable: "End the transactions that use its tables, and "
            "export again.",
        }.get(type(error), "Mend that, or choose another --schema.")
        raise LesqlError(
            f"cannot publish to the schema {schema}, which is left as it was: "
            f"{first_line(error)}. {fix}"
        ) from None


@dataclass(frozen=True)
class _Schema:
    connection: Any
    name: str

    def replace(self, study: Study, tables: Tables, comments: Comments) -> None:
        run = self.connection.execute
        run("set transaction isolation level read committed")
        run(f"set standard_conforming_strings = on; set lock_timeout = '{_SECONDS_FOR_LOCKS}s'")
        # Two exports at once would each keep the other's rows.
        run("select pg_advisory_xact_lock(hashtext(%s))", [f"lesql {self.name}"])
        if not run("select 1 from pg_namespace where nspname = %s", [self.name]).fetchone():
            run(f"create schema {identifier(self.name)}")
        earlier = self._own_tables(tables)
        # Those of an earlier export that this one lacks would pass for part of it.
        for name in earlier:
            run(f"delete from {self._table(name)}")
        for name in (name for name in tables if name not in earlier):
            run(f"create table {self._table(name)} ()")
        obsolete = {name: self._with_columns(name, frame) for name, frame in tables.items()}
        run(";".join(view_statements(study, tables, self.name)))
        for name, frame in tables.items():
            self._fill(name, frame.with_columns(self._kept_columns(name, obsolete[name])))
        run(";".join(comments.statements(self.name)))

    def _table(self, name: str) -> str:
        return f"{identifier(self.name)}.{name}"

    def _own_tables(self, tables: Tables) -> list[str]:
        found = dict(self.connection.execute(_RELATIONS, [self.name]).fetchall())
        ours = {name for name, comment in found.items() if comment.endswith(OWNER_MARK)}
        views = (name for name, view in VIEWS.items() if view.table in tables)
        if taken := sorted({*tables, *views} & set(found) - ours):
            raise LesqlError(
                f"the schema {self.name} has a table or view of your own with the name of a "
                f"result: {listing(taken)}. Rename it, or choose another --schema."
            )
        return sorted(ours & set(RULES))

    def _with_columns(self, name: str, frame: pl.DataFrame) -> list[str]:
        """Give the table the frame's columns, and return its others."""
        present = dict(self.connection.execute(_COLUMNS, [self._table(name)]).fetchall())
        wanted = {column: _TYPES[kind.base_type()] for column, kind in frame.schema.items()}
        changes = [
            f"alter {identifier(column)} type {kind} using null"
            if column in present
            else f"add {identifier(column)} {kind}"
            for column, kind in wanted.items()
            if present.get(column) != kind
        ]
        if changes:
            self.connection.execute(f"alter table {self._table(name)} {', '.join(changes)}")
        return [column for column in present if column not in wanted]

    def _kept_columns(self, name: str, obsolete: list[str]) -> list[pl.Expr]:
        """Drop those that no view uses. The values for the others are returned."""
        kept = []
        for column in obsolete:
            try:
                with self.connection.transaction():
                    self.connection.execute(
                        f"alter table {self._table(name)} drop {identifier(column)}"
                    )
            except driver(POSTGRESQL).errors.DependentObjectsStillExist:
                is_covariate = f"{column}_order" in obsolete
                value = ALL if is_covariate else False if column == FLAG else None
                kept.append(pl.lit(value).alias(column))
        return kept

    def _fill(self, name: str, frame: pl.DataFrame) -> None:
        columns = ", ".join(map(identifier, frame.columns))
        statement = f"copy {self._table(name)} ({columns}) from stdin (format csv)"
        with self.connection.cursor() as cursor, cursor.copy(statement) as copy:
            for part in frame.iter_slices(_COPY_ROWS):
                copy.write(part.write_csv(include_header=False))
