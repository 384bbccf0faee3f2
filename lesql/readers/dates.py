"""Parses a column's dates. Their order is decided from all of them, and never guessed."""

import re
from collections.abc import Mapping
from datetime import date, timedelta

from lesql.errors import LesqlError
from lesql.study.schema import DateRules

FIRST_YEAR = 1800
# For SQL to remove, so that a column has few distinct values.
TIME_OF_DAY = (
    r"[ T:]\s*\d{1,2}:\d{2}(:\d{2}([.,]\d+)?)?\s*([AaPp][Mm])?\s*(Z|UTC|[+-]\d{2}(:?\d{2})?)?$"
)
_ORIGINS = {
    "excel": date(1899, 12, 30),
    "stata": date(1960, 1, 1),
    "sas": date(1960, 1, 1),
    "r": date(1970, 1, 1),
}
_MONTH_NAMES = (
    "january", "february", "march", "april", "may", "june", "july", "august", "september",
    "october", "november", "december",
)  # fmt: skip
_MONTHS = {name[:size]: n for n, name in enumerate(_MONTH_NAMES, 1) for size in (3, 4, 9)}
_SERIAL = re.compile(r"-?\d{1,6}([.,]\d+)?")
_TRIPLE = re.compile(
    r"(\d{1,4}|[a-z]{3,9})[-/., ]*?(?<=\w)[-/., ]+(\d{1,2}|[a-z]{3,9})[-/., ]+(\d{1,4})\.?"
)
_STATA = re.compile(r"(\d{1,2})([a-z]{3})(\d{4}|\d{2})")
# Dates against a column's order are slips up to this share of the evidence; past it, a mixture.
_SLIP_SHARE = 0.02

# For each order that a text could be in: its year as written, month and day.
Readings = dict[str, tuple[str, int, int]]
_CERTAIN = "certain"


def parse_dates(counts: Mapping[str, int], rules: DateRules) -> dict[str, date | None]:
    """Each text's date, or None where it is none. `counts` says how often each occurs."""
    serials = {text for text in counts if _SERIAL.fullmatch(text)}
    readings = {text: _readings(text) for text in counts if text not in serials}
    if rules.two_digit_years_from is None and any(
        len(year) <= 2 for found in readings.values() for year, _, _ in found.values()
    ):
        raise LesqlError(
            "the years have two digits. Set dates.two_digit_years_from in the study to the "
            "earliest year meant, such as 1930, and dates.order to dmy, mdy or ymd."
        )
    candidates = {
        text: {order: day for order, parts in found.items() if (day := _date(parts, rules))}
        for text, found in readings.items()
    }
    order = rules.order or _decide_order(candidates, counts)
    dates = {text: found.get(_CERTAIN) or found.get(order) for text, found in candidates.items()}
    return dates | _parse_serials(serials, counts, rules)


def _readings(text: str) -> Readings:
    text = text.casefold()
    if re.fullmatch(r"\d{8}", text):
        if text[:2] in ("18", "19", "20", "21") and int(text[4:6]) <= 12:
            return {_CERTAIN: (text[:4], int(text[4:6]), int(text[6:]))}
        text = f"{text[:2]}/{text[2:4]}/{text[4:]}"
    match = _TRIPLE.fullmatch(text) or _STATA.fullmatch(text)
    if not match:
        return {}
    first, second, third = match.groups()
    if first in _MONTHS and second.isdigit():
        return {_CERTAIN: (third, _MONTHS[first], int(second))} if len(third) in (2, 4) else {}
    if not first.isdigit() or not (second.isdigit() or second in _MONTHS):
        return {}
    month = _MONTHS.get(second) or int(second)
    if len(first) == 4:
        return {_CERTAIN: (first, month, int(third))}
    if len(first) > 2 or len(third) not in (2, 4):
        return {}
    if second in _MONTHS:
        return {_CERTAIN: (third, month, int(first))}
    found = {"dmy": (third, month, int(first)), "mdy": (third, int(first), month)}
    return found | ({"ymd": (first, month, int(third))} if len(third) == len(first) == 2 else {})


def _date(parts: tuple[str, int, int], rules: DateRules) -> date | None:
    written, month, day = parts
    year = int(written)
    if len(written) <= 2 and (earliest := rules.two_digit_years_from):
        year = earliest + (year - earliest) % 100
    try:
        return date(year, month, day) if year >= FIRST_YEAR else None
    except ValueError:
        return None


def _decide_order(candidates: dict[str, dict[str, date]], counts: Mapping[str, int]) -> str:
    unsure = {text: found for text, found in candidates.items() if found and _CERTAIN not in found}

    def rows(fitting: str, but_not: str = "") -> int:
        return sum(
            counts[t] for t, found in unsure.items() if fitting in found and but_not not in found
        )

    best, *others = sorted(("dmy", "mdy", "ymd"), key=rows, reverse=True)
    for other in others:
        differ = any(
            other in found and found[other] != found.get(best) for found in unsure.values()
        )
        if differ and not rows(best, but_not=other):
            raise LesqlError(
                f"its dates can be read as {best} or as {other}. Set dates.order in the study."
            )
        if rows(other, but_not=best) > _SLIP_SHARE * rows(best, but_not=other):
            raise LesqlError(
                f"it mixes dates in {best} and {other} order. Export them in one order, or set "
                "dates.order in the study, and the others count as unreadable."
            )
    return best


def _parse_serials(
    serials: set[str], counts: Mapping[str, int], rules: DateRules
) -> dict[str, date | None]:
    origin = rules.numeric_origin
    if origin is None:
        if 2 * sum(counts[text] for text in serials) > sum(counts.values()):
            raise LesqlError(
                "its dates are plain numbers. If they count days, set dates.numeric_origin in "
                "the study to excel, stata, sas, r or a date. Years alone are not enough."
            )
        return dict.fromkeys(serials)
    start = _ORIGINS[origin] if isinstance(origin, str) else origin
    days = {text: float(text.replace(",", ".")) // 1 for text in serials}
    earliest = (date(FIRST_YEAR, 1, 1) - start).days
    return {text: start + timedelta(n) if n >= earliest else None for text, n in days.items()}
