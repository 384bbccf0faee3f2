"""Writes the shareable tables as DuckDB, Parquet, CSV or Excel, or in Spectrum's layout."""

import tempfile
from collections.abc import Callable
from pathlib import Path

import duckdb
import polars as pl

from lesql.api import PathLike, Results, open_results
from lesql.errors import LesqlError, suggestion
from lesql.project import RESULTS_SCHEMA
from lesql.sharing.spectrum import write_spectrum
from lesql.sharing.suppression import FLAG, Tables, shareable_tables
from lesql.sql import identifier, literal, write_frame

_SHEET_ROWS = 1_048_575
_FLAG_COMMENT = "True where a small count, or a value that would give one away, is hidden as null."
_BY_SUFFIX = {".duckdb": "duckdb", ".xlsx": "excel", ".parquet": "parquet"}


def export(
    database: PathLike = "lesql.duckdb",
    output: PathLike = "lesql_export",
    *,
    file_format: str | None = None,
    suppress: int = 5,
) -> Path:
    """Write the aggregate tables, hiding counts from 1 to `suppress`. Returns their path."""
    results, target = open_results(database), Path(output)
    file_format = file_format or _BY_SUFFIX.get(target.suffix.lower(), "csv")
    writers: dict[str, Callable[[Tables, Path], None]] = {
        "duckdb": lambda tables, path: _write_duckdb(results, tables, path),
        "excel": _write_excel,
        "csv": _write_csv,
        "parquet": _write_parquet,
        "spectrum": write_spectrum,
    }
    if file_format not in writers:
        raise LesqlError(f"cannot export as '{file_format}'. {suggestion(file_format, writers)}")
    is_file = file_format in ("duckdb", "excel")
    if is_file and not target.suffix:
        target = target.with_suffix(".duckdb" if file_format == "duckdb" else ".xlsx")
    _refuse_to_replace(results, target, file_format)
    tables = shareable_tables(results, suppress)
    target.parent.mkdir(parents=True, exist_ok=True)
    # Written aside first, so that a failure leaves an earlier export whole.
    with tempfile.TemporaryDirectory(prefix=".lesql-", dir=target.parent) as folder:
        written = Path(folder) / f"shared{target.suffix}" if is_file else Path(folder)
        writers[file_format](tables, written)
        if not is_file:
            target.mkdir(exist_ok=True)
        for file in [written] if is_file else list(written.iterdir()):
            file.replace(target if is_file else target / file.name)
    return target


def _refuse_to_replace(results: Results, target: Path, file_format: str) -> None:
    """Only an earlier export is ever replaced."""
    if not target.is_file():
        return
    if file_format == "duckdb" and not target.samefile(results.database):
        found = Results(target).rows("select schema_name, table_name from duckdb_tables()")
        if all(
            row["schema_name"] == RESULTS_SCHEMA and row["table_name"] in results.tables
            for row in found
        ):
            return
    if file_format == "excel":
        import fastexcel

        if {"runs", "about"} <= set(fastexcel.read_excel(target).sheet_names):
            return
    raise LesqlError(
        f"{target} exists and is not an earlier export, so it is kept. Choose another name."
    )


def _write_duckdb(results: Results, tables: Tables, path: Path) -> None:
    comments = results.rows(f"""
        select table_name, column_name, comment from duckdb_columns()
        where schema_name = '{RESULTS_SCHEMA}' and comment is not null
        union all
        select table_name, null, comment from duckdb_tables()
        where schema_name = '{RESULTS_SCHEMA}' and comment is not null""")
    comments += [
        {"table_name": name, "column_name": FLAG, "comment": _FLAG_COMMENT}
        for name, frame in tables.items()
        if FLAG in frame.columns
    ]
    with duckdb.connect(path, config={"storage_compatibility_version": "v1.0.0"}) as connection:
        for name, frame in tables.items():
            write_frame(connection, name, frame)
        for table, name, comment in (
            row.values() for row in comments if row["table_name"] in tables
        ):
            place = f"column {table}.{identifier(name)}" if name else f"table {table}"
            connection.execute(f"comment on {place} is {literal(comment)}")


def _write_parquet(tables: Tables, folder: Path) -> None:
    for name, frame in tables.items():
        frame.write_parquet(folder / f"{name}.parquet")


def _write_csv(tables: Tables, folder: Path) -> None:
    """An apostrophe goes before text that a spreadsheet would run as a formula."""

    def as_text(texts: pl.Expr) -> pl.Expr:
        return texts.str.replace(r"^(\s*[=+@-])", "'$1")

    for name, frame in tables.items():
        headers = pl.DataFrame({"name": frame.columns}).select(as_text(pl.col("name"))).to_series()
        guarded = frame.with_columns(as_text(pl.col(pl.String)))
        guarded.rename(dict(zip(frame.columns, headers, strict=True))).write_csv(
            folder / f"{name}.csv"
        )


def _write_excel(tables: Tables, path: Path) -> None:
    import xlsxwriter

    options = {
        "strings_to_formulas": False,
        "strings_to_urls": False,
        "constant_memory": True,
        "default_date_format": "yyyy-mm-dd hh:mm:ss",
    }
    about = pl.DataFrame({"table": list(tables), "rows": [len(frame) for frame in tables.values()]})
    with xlsxwriter.Workbook(path, options) as book:
        bold = book.add_format({"bold": True})
        for name, frame in ({"about": about} | tables).items():
            for number, part in enumerate(frame.iter_slices(_SHEET_ROWS), 1):
                sheet = book.add_worksheet(name if number == 1 else f"{name}_{number}")
                # Otherwise text such as {=A1} would still become an array formula.
                sheet.add_write_handler(str, lambda own, *cell: own.write_string(*cell))
                sheet.set_column(0, frame.width - 1, 16)
                sheet.freeze_panes(1, 0)
                sheet.write_row(0, 0, frame.columns, bold)
                for row, values in enumerate(part.iter_rows(), 1):
                    sheet.write_row(row, 0, values)
