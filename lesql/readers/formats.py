"""Opens a table in any supported format as something that DuckDB can select from."""

import glob
import uuid
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

import duckdb
import polars as pl

from lesql.errors import LesqlError
from lesql.labels import number_label
from lesql.readers import delimited
from lesql.sql import identifier, literal
from lesql.study.schema import Study

TEXT = (".csv", ".tsv", ".txt", ".tab")
EXCEL = (".xlsx", ".xlsm", ".xls", ".xlsb", ".ods")
STATISTICAL = {
    ".dta": "read_dta",
    ".sas7bdat": "read_sas7bdat",
    ".xpt": "read_xport",
    ".sav": "read_sav",
    ".zsav": "read_sav",
}
DATABASE = (".duckdb", ".ddb", ".db")
FORMATS = (*TEXT, ".parquet", ".pq", *EXCEL, *STATISTICAL, *DATABASE)


@dataclass(frozen=True)
class Reading:
    """What every reader needs: the study's rules, a connection and a folder for copies."""

    study: Study
    connection: duckdb.DuckDBPyConnection
    scratch: Path

    def scratch_file(self, suffix: str) -> Path:
        return self.scratch / f"{uuid.uuid4().hex}{suffix}"


@dataclass(frozen=True)
class Location:
    """A file, and the sheet or table within it."""

    path: Path
    part: str | None = None

    def __str__(self) -> str:
        return f"{self.path.name} [{self.part}]" if self.part else self.path.name


@dataclass(frozen=True)
class RawColumn:
    header: str
    sql: str
    type: str = "VARCHAR"
    value_labels: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class RawTable:
    location: Location
    sql: str
    columns: list[RawColumn]
    first_row: int = 1
    layout: delimited.Layout | None = None


def format_of(path: Path) -> str:
    """The suffix that tells the format, looking past the .gz of a text file."""
    inner = path.with_suffix("").suffix.lower()
    return inner if path.suffix.lower() == ".gz" and inner in TEXT else path.suffix.lower()


def parts_of(reading: Reading, path: Path) -> list[str]:
    """The sheets of a workbook, or the `schema.table` names of a database."""
    if format_of(path) in EXCEL:
        import fastexcel

        with _plain_errors(path):
            return fastexcel.read_excel(path).sheet_names
    with _plain_errors(path), _database(reading, path) as connection:
        rows = connection.execute(
            "select table_schema || '.' || table_name from information_schema.tables "
            "where table_catalog = current_database() order by table_schema <> 'main', 1"
        )
        return [name for (name,) in rows.fetchall()]


def open_table(reading: Reading, location: Location, expected: Collection[str]) -> RawTable:
    path, suffix = location.path, format_of(location.path)
    if not path.is_file():
        raise LesqlError(f"there is no file {path}. Paths are relative to the study file.")
    if suffix not in FORMATS:
        raise LesqlError(f"{path.name} is in no known format. Use one of {', '.join(FORMATS)}.")
    if suffix in TEXT:
        return _open_text(reading, location, expected)
    with _plain_errors(path):
        if suffix in EXCEL:
            return _open_sheet(reading, location, expected)
        if suffix in STATISTICAL:
            return _open_statistical(reading, location)
        if suffix in DATABASE:
            path = _copy_from_database(reading, location)
        return _open_parquet(reading, location, path)


def with_plain_copy(reading: Reading, table: RawTable) -> RawTable:
    """The same text table, read from a copy with regular rows and line ends."""
    assert table.layout is not None
    copy = reading.scratch_file(".csv")
    delimited.write_plain_copy(table.location.path, table.layout, copy)
    return replace(table, sql=_read_csv(copy, ",", len(table.columns)))


def from_frame(reading: Reading, location: Location, frame: pl.DataFrame) -> RawTable:
    copy = reading.scratch_file(".parquet")
    frame.write_parquet(copy)
    return _open_parquet(reading, location, copy)


def _open_text(reading: Reading, location: Location, expected: Collection[str]) -> RawTable:
    layout = delimited.find_layout(location.path, expected, reading.study.encoding)
    columns = [RawColumn(header, f"c{index}") for index, header in enumerate(layout.header)]
    sql = _read_csv(location.path, layout.delimiter, len(columns))
    table = RawTable(location, sql, columns, layout.header_row + 1, layout)
    return table if layout.is_plain else with_plain_copy(reading, table)


def _read_csv(path: Path, delimiter: str, width: int) -> str:
    columns = ", ".join(f"'c{index}': 'VARCHAR'" for index in range(width))
    compression = "gzip" if path.suffix.lower() == ".gz" else "none"
    return (
        f"read_csv({literal(glob.escape(str(path)))}, columns = {{{columns}}}, header = true, "
        f"auto_detect = false, delim = {literal(delimiter)}, quote = '\"', escape = '\"', "
        f"compression = '{compression}', hive_partitioning = false)"
    )


def _open_parquet(reading: Reading, location: Location, path: Path) -> RawTable:
    sql = f"read_parquet({literal(glob.escape(str(path)))}, hive_partitioning = false)"
    described = reading.connection.execute(f"describe select * from {sql}").fetchall()
    columns = [RawColumn(name.strip(), identifier(name), kind) for name, kind, *_ in described]
    return RawTable(location, sql, columns)


def _open_sheet(reading: Reading, location: Location, expected: Collection[str]) -> RawTable:
    import fastexcel

    book = fastexcel.read_excel(location.path)
    cells = book.load_sheet(location.part or 0, header_row=None, skip_rows=0, dtypes="string")
    frame = cells.to_polars()
    if frame.is_empty():
        raise LesqlError(f"{location} is empty. It needs a header row and the data.")
    row, _ = delimited.find_header(frame.head(delimited.HEADER_SEARCH_ROWS).rows(), expected)
    table = from_frame(reading, location, frame[row + 1 :])
    columns = [
        replace(column, header=(header or "").strip())
        for column, header in zip(table.columns, frame.row(row), strict=True)
    ]
    return replace(table, columns=columns, first_row=row + 2)


def _open_statistical(reading: Reading, location: Location) -> RawTable:
    import pyreadstat

    read = getattr(pyreadstat, STATISTICAL[format_of(location.path)])
    frame, described = read(
        str(location.path), output_format="polars", encoding=reading.study.encoding
    )
    table = from_frame(reading, location, frame)
    labels = {
        name: {
            code if isinstance(code, str) else number_label(code): str(label)
            for code, label in codes.items()
        }
        for name, codes in described.variable_value_labels.items()
    }
    columns = [replace(c, value_labels=labels.get(c.header, {})) for c in table.columns]
    return replace(table, columns=columns)


def _copy_from_database(reading: Reading, location: Location) -> Path:
    if location.part is None:
        raise LesqlError(f"{location} is a database, which only `extract` can name.")
    copy = reading.scratch_file(".parquet")
    name = ".".join(map(identifier, location.part.split(".", 1)))
    with _database(reading, location.path) as connection:
        connection.execute(f"copy (select * from {name}) to {literal(copy)} (format parquet)")
    return copy


def is_own_database(reading: Reading, path: Path) -> bool:
    """Whether the user's own dbt models built the extract in the database being written."""
    files = reading.connection.execute("select path from duckdb_databases()").fetchall()
    return any(file and Path(file).resolve() == path.resolve() for (file,) in files)


def _database(reading: Reading, path: Path) -> duckdb.DuckDBPyConnection:
    if is_own_database(reading, path):
        return reading.connection.cursor()
    settings = {"autoinstall_known_extensions": False, "temp_directory": str(reading.scratch)}
    return duckdb.connect(path, read_only=True, config=dict(settings))  # type: ignore[arg-type]


@contextmanager
def _plain_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except LesqlError:
        raise
    except Exception as error:  # Each format's library has error classes of its own.
        cause = (str(error).splitlines() or [type(error).__name__])[0]
        raise LesqlError(
            f"cannot read {path.name}: {cause.rstrip('.')}. Close any program that has it open, "
            "or export it again."
        ) from None
