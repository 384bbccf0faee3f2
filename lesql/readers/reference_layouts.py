"""Opens reference mortality as it is downloaded, with one row for each rate."""

import csv
import re
from collections.abc import Collection
from dataclasses import replace
from itertools import islice

import polars as pl

from lesql.errors import LesqlError
from lesql.readers import delimited, formats
from lesql.readers.formats import Location, RawTable, Reading

_HMD_HEADER = re.compile(r"\s*Year\s+Age\s+(Female|mx)\s")
_WHO_RATE = "nMx"


def open_reference(reading: Reading, location: Location, expected: Collection[str]) -> RawTable:
    path = location.path
    if path.is_file() and formats.format_of(path) in formats.TEXT:
        with delimited.open_text(path, delimited.encoding_of(path, reading.study.encoding)) as file:
            head = list(islice(file, delimited.HEADER_SEARCH_ROWS))
            if any(_HMD_HEADER.match(line) for line in head):
                return formats.from_frame(reading, location, _hmd(location, [*head, *file]))
            if any(_WHO_RATE in line for line in head) and any(
                "Age Group" in line for line in head
            ):
                return formats.from_frame(reading, location, _who(location, [*head, *file]))
    raw = formats.open_table(reading, location, expected)
    return _stack_sexes(raw)


def _stack_sexes(raw: RawTable) -> RawTable:
    """A table with a column of rates for each sex, as one with a `sex` column."""
    by_name = {column.header.casefold(): column for column in raw.columns}
    if "sex" in by_name or not {"male", "female"} <= set(by_name):
        return raw
    male, female = by_name["male"], by_name["female"]
    sql = (
        f"(select *, unnest(['male', 'female']) as stacked_sex, "
        f"unnest([{male.sql}, {female.sql}]) as stacked_rate from {raw.sql})"
    )
    kept = [column for name, column in by_name.items() if name not in ("male", "female", "total")]
    stacked = [
        formats.RawColumn("sex", "stacked_sex"),
        formats.RawColumn("rate", "stacked_rate", male.type),
    ]
    return replace(raw, sql=sql, columns=[*kept, *stacked])


def _hmd(location: Location, lines: list[str]) -> pl.DataFrame:
    start = next(index for index, line in enumerate(lines) if _HMD_HEADER.match(line))
    header, *rows = (line.split() for line in lines[start:] if line.strip())
    if any(len(row) != len(header) for row in rows):
        raise LesqlError(
            f"{location} has a row with too few or too many values. Download it again."
        )
    title = " ".join(lines[:start]).casefold()
    if re.search(r"\b(cohort|deaths|exposure to risk|population size)\b", title):
        raise LesqlError(f"{location} holds no period death rates. Use HMD's Mx or a life table.")
    # Where borders changed, a year is given twice; the one marked + has the new territory.
    frame = pl.DataFrame(rows, header, orient="row").filter(~pl.col("Year").str.ends_with("-"))
    if "mx" not in header:
        return frame.unpivot(
            ["Male", "Female"], index=["Year", "Age"], variable_name="sex", value_name="rate"
        )
    frame = frame.select("Year", "Age", rate="mx")
    sex = re.search(r"\b(female|male)s\b", title)
    return frame.with_columns(sex=pl.lit(sex[1])) if sex else frame


def _who(location: Location, lines: list[str]) -> pl.DataFrame:
    delimiter = max(",;\t", key=lambda mark: "".join(lines).count(mark))
    rows = [[field.strip() for field in row] for row in csv.reader(lines, delimiter=delimiter)]
    start = next((index for index, row in enumerate(rows) if "Age Group" in row), 0)
    if start == 0 or len(rows[start - 1]) != len(rows[start]):
        raise LesqlError(
            f"{location} lacks WHO's row of years above the header. Download it again."
        )
    records = [
        (year, sex, row[1], rate)
        for row in rows[start + 1 :]
        if row and row[0].startswith(_WHO_RATE)
        for year, sex, rate in zip(rows[start - 1][2:], rows[start][2:], row[2:], strict=False)
    ]
    return pl.DataFrame(records, ["year", "sex", "age", "rate"], orient="row")
