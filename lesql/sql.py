"""Quoting, so that names, levels and paths stay text in SQL, and writing frames to DuckDB."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import polars as pl
    from duckdb import DuckDBPyConnection


def literal(text: object) -> str:
    return "'" + str(text).replace("'", "''") + "'"


def literals(texts: "list[str] | tuple[str, ...]") -> str:
    return ", ".join(map(literal, texts))


def identifier(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def number_as_text(number: str) -> str:
    """SQL for a number's text, the same whether a file holds it as 4 or 4.0."""
    return (
        f"case when {number} = floor({number}) and abs({number}) < 1e18 "
        f"then cast(cast({number} as bigint) as varchar) "
        f"when not isnan({number}) then cast({number} as varchar) end"
    )


def create_table(name: str) -> str:
    """The start of a statement that replaces a table, which is temporary if named `temp.x`."""
    return f"create or replace {'temp ' * name.startswith('temp.')}table {name}"


def write_frame(connection: "DuckDBPyConnection", table: str, frame: "pl.DataFrame") -> None:
    connection.register("lesql_frame", frame.to_arrow())
    connection.execute(f"{create_table(table)} as select * from lesql_frame")
    connection.unregister("lesql_frame")
