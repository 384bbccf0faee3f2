"""SQL for a raw cell: as clean text, or directly as its value where the file is tidy."""

from collections.abc import Sequence

from lesql.readers import values
from lesql.readers.columns import Column
from lesql.readers.dates import FIRST_YEAR
from lesql.readers.formats import RawColumn
from lesql.sql import identifier, literals, number_as_text

_FRACTIONAL = ("DOUBLE", "FLOAT", "DECIMAL")
_SPACES = ("' '", "chr(9)", "chr(160)")


def clean_text(source: RawColumn, blanks: Sequence[str], *, is_id: bool = False) -> str:
    text = f"trim({_as_text(source)}, {' || '.join(_SPACES)})"
    if not is_id:
        text = f"nfc_normalize(replace({text}, chr(160), ' '))"
        text = rf"regexp_replace({text}, '^(-?\d+)\.0{{1,2}}$', '\1')"
    return f"case when {text} not in ({literals(list(blanks))}) then {text} end"


def tidy_value(column: Column, source: RawColumn) -> str:
    """The value by a plain cast. It fails on most untidy cells, and `is_untidy` finds the rest."""
    text = _as_text(source)
    if (column.kind, source.type) in (("date", "DATE"), ("number", "DOUBLE"), ("flag", "BOOLEAN")):
        return source.sql
    if column.kind == "date":
        return f"case when strlen({text}) <> 10 then error('untidy') else {text} end"
    if column.kind in ("sex", "code"):
        meanings = sorted({meaning for meaning in (column.codes or values.SEX).values() if meaning})
        return f"cast({text} as enum({literals(meanings)}))"
    return text


def is_untidy(column: Column) -> str:
    """An aggregate over the loaded column: whether a plain cast may have misread it."""
    name = identifier(column.name)
    if column.kind == "date":
        return f"min({name}) < date '{FIRST_YEAR}-01-01' or not isfinite(max({name}))"
    if column.kind == "number":
        return f"not isfinite(min({name})) or not isfinite(max({name}))"
    if column.kind not in ("id", "text", "region"):
        return "false"
    endings = [*_SPACES, *(() if column.kind == "id" else ("'.0'", "'.00'"))]
    tests = [
        f"{name} in ({literals(values.BLANKS)})",
        *(f"starts_with({name}, {space})" for space in _SPACES),
        *(f"ends_with({name}, {ending})" for ending in endings),
    ]
    if column.kind != "id":
        tests += [f"contains({name}, chr(160))", f"nfc_normalize({name}) <> {name}"]
    return f"bool_or({' or '.join(tests)})"


def _as_text(source: RawColumn) -> str:
    if source.type.startswith(_FRACTIONAL):
        return number_as_text(source.sql)
    return source.sql if source.type == "VARCHAR" else f"cast({source.sql} as varchar)"
