"""Parses `include.where`, which may read files and tables but may change nothing."""

import json
from collections.abc import Iterator
from functools import cache
from typing import Any

import duckdb
import sqlglot
from sqlglot import exp

from lesql.errors import LesqlError

_READERS = {
    "generate_series", "glob", "json_each", "json_tree", "parquet_scan", "range", "read_blob",
    "read_csv", "read_csv_auto", "read_duckdb", "read_json", "read_json_auto", "read_json_objects",
    "read_json_objects_auto", "read_ndjson", "read_ndjson_auto", "read_ndjson_objects",
    "read_parquet", "read_text", "read_xlsx", "repeat", "unnest",
}  # fmt: skip
_WITH_EFFECTS = {"nextval", "setseed", "setval", "sleep_ms", "write_log"}
_QUERIES = {"SELECT_NODE", "SET_OPERATION_NODE", "CTE_NODE", "RECURSIVE_CTE_NODE"}


@cache
def parse_where(clause: str) -> exp.Expression:
    try:
        condition = sqlglot.condition(clause, dialect="duckdb")
        # DuckDB's own parser judges the very text that it would run.
        query = f"select ({condition.sql('duckdb', comments=False)})"
        with duckdb.connect(config={"enable_external_access": False}) as connection:
            tree = connection.execute("select json_serialize_sql(?)", [query]).fetchall()[0][0]
        parsed = json.loads(tree)
        effects = sorted(set(_effects(parsed)))
    except (sqlglot.errors.SqlglotError, duckdb.Error, RecursionError):
        parsed = {"error": True}
    if parsed["error"] or len(parsed["statements"]) != 1:
        raise LesqlError(f"include.where is not one SQL condition: {clause[:200]}")
    if effects:
        raise LesqlError(
            f"include.where may only read, so it cannot use {effects[0]}. To read a file, use "
            "read_csv, read_parquet or read_json."
        )
    return condition  # type: ignore[return-value]


def _effects(node: Any) -> Iterator[str]:
    if isinstance(node, dict):
        kind = str(node.get("type"))
        if kind == "TABLE_FUNCTION":
            name = node["function"].get("function_name", "this table function")
            if name.lower() not in _READERS:
                yield name
        elif str(node.get("function_name")).lower() in _WITH_EFFECTS:
            yield node["function_name"]
        elif kind.endswith("_NODE") and kind not in _QUERIES:
            yield kind.split("_")[0].lower()
        node = list(node.values())
    if isinstance(node, list):
        for child in node:
            yield from _effects(child)


def reads_only_its_row(clause: str | None) -> bool:
    """False if it could change while the extract does not, as with a subquery or `random()`."""
    return clause is None or not any(
        isinstance(node, exp.Query | exp.Table | exp.Anonymous | exp.Rand | exp.Randn | exp.Uuid)
        or type(node).__name__.startswith(("Current", "Localtime"))
        for node in parse_where(clause).walk()
    )
