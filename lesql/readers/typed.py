"""Loads a raw table as a typed one, in the file's row order, and records what was unreadable.

A tidy file takes one pass. For any other, Python parses each column's distinct values and SQL
looks them up.
"""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import duckdb
import polars as pl

from lesql.errors import LesqlError, listing
from lesql.readers import values
from lesql.readers.cells import clean_text, is_untidy, tidy_value
from lesql.readers.columns import Column, find_columns
from lesql.readers.dates import TIME_OF_DAY, parse_dates
from lesql.readers.formats import RawColumn, RawTable, Reading, with_plain_copy
from lesql.readers.problems import PROBLEMS, note_file
from lesql.sql import create_table, identifier, literal, write_frame
from lesql.study.schema import DateRules

_POLARS_TYPES = {"date": pl.Date, "number": pl.Float64}
_EXCHANGE_REGIONS = {"AP", "CA", "CN", "EA", "NA", "SA", "WA"}
_EXCHANGE_DATE = re.compile(r"\d{4}-\d\d-\d\d|\d{8}")


@dataclass(frozen=True)
class Loaded:
    table: str
    raw: RawTable
    found: dict[str, RawColumn]
    rows: int
    filled: dict[str, int]


@dataclass(frozen=True)
class TableLoader:
    reading: Reading
    table: str
    columns: Sequence[Column]
    is_exchange: bool = False

    @property
    def renamed(self) -> Mapping[str, str]:
        return self.reading.study.columns.get(self.table, {})

    def load(self, raw: RawTable, target: str) -> Loaded:
        """Store the columns that the file has."""
        found = find_columns(raw, self.table, self.columns, self.renamed)
        if not self._load_tidy(raw, found, target):
            self._load_untidy(raw, found, target)
        if (layout := raw.layout) and layout.is_encoding_guessed:
            note_file(
                self.reading.connection,
                "encoding_guessed",
                self.table,
                raw.location,
                layout.encoding,
            )
        counts = ", ".join(f"count({identifier(name)})" for name in found)
        query = f"select count(*), {counts} from {target}"
        rows, *filled = self.reading.connection.execute(query).fetchall()[0]
        return Loaded(self.table, raw, found, rows, dict(zip(found, filled, strict=True)))

    def read(self, raw: RawTable) -> tuple[pl.DataFrame, Loaded]:
        """A small table as a frame with `row`. Every value in it must be readable."""
        loaded = self.load(raw, "temp.small_table")
        self.require_readable(raw)
        query = f"select rowid + {raw.first_row} as row, * from temp.small_table order by rowid"
        frame = (
            self.reading.connection.sql(query)
            .pl()
            .cast({pl.selectors.categorical() | pl.selectors.enum(): pl.String})
        )
        return frame.filter(pl.any_horizontal(pl.exclude("row").is_not_null())), loaded

    def require_readable(self, raw: RawTable) -> None:
        bad = self.reading.connection.execute(
            f"select column_name, list(row_number order by row_number) from {PROBLEMS} "
            f"where file = {literal(raw.location)} and value is not null group by all order by 1"
        ).fetchall()
        if bad:
            raise LesqlError(
                f"{raw.location}, column {bad[0][0]}: unreadable in rows {listing(bad[0][1])}. "
                "Correct the values, or list their meaning under `codes` or `missing_values`."
            )

    def _select(self, target: str, expressions: Mapping[str, str], rest: str) -> None:
        listed = ", ".join(
            f"cast({expressions[c.name]} as {c.stored_type}) as {identifier(c.name)}"
            for c in self.columns
            if c.name in expressions
        )
        self.reading.connection.execute(f"{create_table(target)} as select {listed} {rest}")

    def _load_tidy(self, raw: RawTable, found: dict[str, RawColumn], target: str) -> bool:
        study = self.reading.study
        if self.is_exchange or study.missing_values or study.decimal_mark == ",":
            return False
        if raw.layout and raw.layout.delimiter == ";":
            return False
        expressions = {}
        for column in self.columns:
            if source := found.get(column.name):
                if source.value_labels or column.key in study.codes:
                    return False
                expressions[column.name] = tidy_value(column, source)
        try:
            self._select(target, expressions, f"from {raw.sql}")
        except (duckdb.InvalidInputException, duckdb.ConversionException):
            return False
        doubts = " or ".join(is_untidy(c) for c in self.columns if c.name in found)
        query = f"select ({doubts}) is not true, count(*) from {target}"
        return bool(self.reading.connection.execute(query).fetchall()[0][0])

    def _load_untidy(self, raw: RawTable, found: dict[str, RawColumn], target: str) -> None:
        connection = self.reading.connection
        present = [column for column in self.columns if column.name in found]
        texts = ", ".join(
            f"{self._text(column, found[column.name])} as {identifier(column.name)}"
            for column in present
        )
        stage_text(self.reading, raw, texts)
        expressions, joins = {}, ""
        for index, column in enumerate(present):
            text = f"staged.{identifier(column.name)}"
            meanings = self._meanings(raw, column, found[column.name], text)
            if meanings is None:
                expressions[column.name] = text
                continue
            lookup = f"lookup_{index}"
            dtype = _POLARS_TYPES.get(column.kind, pl.String)
            frame = pl.DataFrame(
                {"text": list(meanings), "value": list(meanings.values())},
                schema={"text": pl.String, "value": dtype},
            )
            write_frame(connection, f"temp.{lookup}", frame)
            expressions[column.name] = f"{lookup}.value" + (" = 'yes'" * (column.kind == "flag"))
            join = f" left join {lookup} on {text} = {lookup}.text"
            joins += join
            kind = {"date": "unreadable_date", "number": "unreadable_number"}
            connection.execute(
                f"insert into {PROBLEMS} select '{kind.get(column.kind, 'unknown_code')}', "
                f"'{self.table}', {literal(raw.location)}, {literal(found[column.name].header)}, "
                f"staged.rowid + {raw.first_row}, "
                f"{'staged.patient_id' if 'patient_id' in found else 'null'}, {text}, "
                f"{column.vital} from staged {join} where {text} is not null and {lookup}.text "
                "is null"
            )
        self._select(target, expressions, f"from staged {joins} order by staged.rowid")
        connection.execute("drop table temp.staged")

    def _text(self, column: Column, source: RawColumn) -> str:
        blanks = [*values.BLANKS]
        if column.kind == "region":
            blanks.remove("NA")
        if column.kind != "id":
            blanks += self.reading.study.missing_values
        text = clean_text(source, blanks, is_id=column.kind == "id")
        return (
            f"regexp_replace({text}, {literal(TIME_OF_DAY)}, '')" if column.kind == "date" else text
        )

    def _meanings(
        self, raw: RawTable, column: Column, source: RawColumn, text: str
    ) -> Mapping[str, object] | None:
        """What each readable text of a column means; None where the text is the value."""
        stated = self.reading.study.codes.get(column.key)
        if column.kind == "id" or (
            column.kind == "text" and not stated and not source.value_labels
        ):
            return None
        query = f"select {text}, count(*) from staged where {text} is not null group by all"
        counts: dict[str, int] = dict(self.reading.connection.execute(query).fetchall())
        try:
            if column.kind == "date":
                return self._dates(column, counts)
            if column.kind == "number":
                mark = self.reading.study.decimal_mark if source.type == "VARCHAR" else "."
                by_points = raw.layout is not None and raw.layout.delimiter == ";"
                return values.parse_numbers(counts, mark, may_group_by_points=by_points)
            return self._codes(column, source, list(counts), stated)
        except LesqlError as error:
            raise LesqlError(f"{raw.location}, column {source.header}: {error}") from None

    def _dates(self, column: Column, counts: dict[str, int]) -> Mapping[str, object]:
        dates = self.reading.study.dates
        own = dates.columns.get(column.key, DateRules()).model_dump(exclude_none=True)
        rules = DateRules(**dates.model_dump(exclude={"columns"}) | own)
        if self.is_exchange:
            standard = {text: n for text, n in counts.items() if _EXCHANGE_DATE.fullmatch(text)}
            if rules.order is None and 2 * sum(standard.values()) > sum(counts.values()):
                counts = standard  # The standard fixes the form, so the few others are errors.
            rules = rules.model_copy(update={"numeric_origin": rules.numeric_origin or "sas"})
        parsed = {text: day for text, day in parse_dates(counts, rules).items() if day}
        unknown = "1911-11-11" if self.is_exchange else None
        return {text: None if str(day) == unknown else day for text, day in parsed.items()}

    def _codes(
        self,
        column: Column,
        source: RawColumn,
        texts: list[str],
        stated: dict[str, list[str]] | None,
    ) -> Mapping[str, object]:
        named = {
            values.code_key(code): name for name, codes in (stated or {}).items() for code in codes
        }
        labels = (
            {} if stated or (self.is_exchange and column.kind != "text") else source.value_labels
        )
        shown = {text: named.get(values.code_key(text)) or labels.get(text, text) for text in texts}
        if column.kind in ("text", "region"):
            others = set(texts) - {"NA"}
            is_north_america = self.is_exchange or (bool(others) and others <= _EXCHANGE_REGIONS)
            return shown if is_north_america else shown | {"NA": None}
        codes = column.codes or {"sex": values.SEX, "flag": values.FLAG}[column.kind]
        if stated:  # The study's numbers replace ours, lest a code it left out be guessed.
            codes = {code: meaning for code, meaning in codes.items() if not code.isdigit()}
        elif column.kind == "sex" and not self.is_exchange:
            values.require_clear_sex(shown.values())
        meanings = values.parse_codes(shown.values(), codes)
        return {text: meanings[label] for text, label in shown.items() if label in meanings}


def add_columns(reading: Reading, table: str, columns: Iterable[Column]) -> None:
    """Add those that the table lacks, as nulls."""
    for column in columns:
        reading.connection.execute(
            f"alter table {table} add column if not exists {identifier(column.name)} "
            f"{column.sql_type}"
        )


def stage_text(reading: Reading, raw: RawTable, texts: str) -> None:
    """Fill `temp.staged`. DuckDB's own errors quote the row, so ours replace them."""
    query = f"create or replace temp table staged as select {texts} from "
    try:
        reading.connection.execute(query + raw.sql)
    except (duckdb.InvalidInputException, duckdb.ConversionException):
        if raw.layout is None:
            raise LesqlError(f"{raw.location} is damaged. Export it again.") from None
        reading.connection.execute(query + with_plain_copy(reading, raw).sql)


def infer_kind(reading: Reading, raw: RawTable, column: Column, source: RawColumn) -> Column:
    """The column as numbers or dates if all its values are, for `include.where` to compare."""
    stage_text(reading, raw, f"distinct {clean_text(source, values.BLANKS)} as text")
    rows = reading.connection.execute("select text from staged where text is not null").fetchall()
    texts = {text for (text,) in rows} - set(reading.study.missing_values)
    if not texts or source.value_labels or column.key in reading.study.codes:
        return column
    if all(re.fullmatch(r"-?(0|[1-9]\d*)([.,]\d+)?(e-?\d+)?", text) for text in texts):
        return replace(column, kind="number")
    if all(re.match(r"\d{1,4}([-/.]\w{1,3}[-/.]|[a-zA-Z]{3})\d{2,4}\b", text) for text in texts):
        return replace(column, kind="date")
    return column
