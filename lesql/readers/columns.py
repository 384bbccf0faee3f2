"""What a column of an input table is, and how its header is found."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Literal

from lesql.errors import LesqlError, listing
from lesql.labels import plain_name
from lesql.readers.formats import RawColumn, RawTable

Kind = Literal["id", "text", "region", "date", "number", "sex", "flag", "code"]
SQL_TYPES = {"date": "date", "number": "double", "flag": "boolean"}


@dataclass(frozen=True)
class Column:
    name: str
    kind: Kind = "text"
    required: bool = False
    # An unreadable value here makes the patient's record invalid, not just the value.
    vital: bool = False
    # The headers that it goes by, where that is not its name. The first one present is read.
    headers: tuple[str, ...] = ()
    codes: Mapping[str, str | None] | None = None

    @property
    def sql_type(self) -> str:
        return SQL_TYPES.get(self.kind, "varchar")

    @property
    def stored_type(self) -> str:
        """Text takes several times as long to write as an enumeration."""
        return "enum('male', 'female')" if self.kind == "sex" and not self.codes else self.sql_type

    @property
    def key(self) -> str:
        """Its name in the study file."""
        return self.name.removeprefix("extra_")

    def accepted(self, renamed: Mapping[str, str]) -> list[str]:
        headers = (renamed[self.key],) if self.key in renamed else self.headers or (self.name,)
        return [plain_name(header) for header in headers]


def expected_headers(columns: Iterable[Column], renamed: Mapping[str, str]) -> set[str]:
    return {header for column in columns for header in column.accepted(renamed)}


def find_columns(
    raw: RawTable, table: str, columns: Iterable[Column], renamed: Mapping[str, str]
) -> dict[str, RawColumn]:
    """The file's column for each of ours that it has."""
    found = {}
    for column in columns:
        for header in column.accepted(renamed):
            matches = [c for c in raw.columns if plain_name(c.header) == header]
            if len(matches) > 1:
                raise LesqlError(
                    f"{raw.location} has {len(matches)} columns named '{matches[0].header}'. "
                    "Remove or rename all but one."
                )
            if matches:
                found[column.name] = matches[0]
                break
        if column.name not in found and (column.required or column.key in renamed):
            wanted = renamed.get(column.key) or (column.headers or (column.name,))[0]
            raise missing_column(raw, table, column.key, wanted)
    return found


def missing_column(raw: RawTable, table: str, name: str, wanted: str) -> LesqlError:
    # A file without a header has a patient's values in its place, which must not be logged.
    headers = [c.header for c in raw.columns if c.header]
    has_header = not any(header[0].isdigit() for header in headers)
    present = f"It has: {listing(headers, 20)}." if has_header else "Its header row is missing."
    return LesqlError(
        f"{raw.location} has no column '{wanted}'. {present} Add the column, or name it in the "
        f"study, as in `columns: {{{table}: {{{name}: YOUR_COLUMN}}}}`."
    )
