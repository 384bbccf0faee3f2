"""Decides what the plain numbers in a date column count, and checks that the result can be so."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date, timedelta

from lesql.errors import LesqlError
from lesql.labels import DAYS_IN_YEAR
from lesql.readers.date_forms import FIRST_YEAR
from lesql.readers.dates import ParsedDates
from lesql.readers.evidence import is_slip

# Seven or eight digits are a date without its separators.
NUMBER = re.compile(r"-?(\d{1,6}|\d{9,13})([.,]\d+)?|-\d{7,8}")
_ORIGINS = {
    "excel": date(1899, 12, 30),
    "stata": date(1960, 1, 1),
    "sas": date(1960, 1, 1),
    "r": date(1970, 1, 1),
}
_UNITS = {"days": 1, "seconds": 86_400, "milliseconds": 86_400_000}
_EARLIEST_CARE = date(1970, 1, 1)
_NAME_ORIGIN = "set dates.numeric_origin in the study to excel, stata, sas, r or a date"


@dataclass(frozen=True)
class Origin:
    stated: str | date | None
    # What the kind of file implies. It is used only where it gives believable dates.
    implied: str | None
    # Whether the column's dates are of care, and so recent and past, unlike births or closures.
    is_care: bool


def parse_day_numbers(
    counts: Mapping[str, int], written: ParsedDates, rows: int, origin: Origin
) -> ParsedDates:
    """`written` has the other dates of the column, which has `rows` values in all."""
    numbers = {text: float(text.replace(",", ".")) for text in counts}
    total = sum(counts.values())

    def nearly_all(test: Callable[[float], bool]) -> bool:
        odd = sum(counts[text] for text, number in numbers.items() if not test(number))
        return odd <= 0.1 * total or is_slip(odd, total - odd)

    if not numbers:
        return ParsedDates()
    if not isinstance(origin.stated, date):
        if nearly_all(_is_year):
            return _years(numbers)
        if nearly_all(_is_year_and_month):
            return _months(numbers)
    source = origin.stated or origin.implied
    are_few = 2 * total <= rows
    if source is None:
        if are_few:
            return ParsedDates()
        raise LesqlError(f"its dates are plain numbers. If they count days, {_NAME_ORIGIN}.")
    start = _ORIGINS[source] if isinstance(source, str) else source
    sizes = sorted(map(abs, numbers.values()))
    middle = sizes[len(sizes) // 2]
    unit = "days" if middle < 1e6 else "seconds" if middle < 2e10 else "milliseconds"
    days = {t: day for t, n in numbers.items() if (day := _after(start, n // _UNITS[unit]))}
    how = [f"{unit} since {start}"]
    if are_few:
        return ParsedDates(_near(days, written), how=how)

    def are_dates(test: Callable[[date], bool]) -> bool:
        odd = sum(counts[text] for text in numbers if text not in days or not test(days[text]))
        return 2 * odd < total

    is_believable = are_dates(lambda day: day <= date.today()) or (
        not origin.is_care and bool(origin.stated)
    )
    if origin.is_care:
        is_believable &= are_dates(lambda day: day >= _EARLIEST_CARE)
    elif source == "excel":
        is_believable &= nearly_all(lambda number: number > 0)
    if not is_believable and not isinstance(origin.stated, date):
        raise LesqlError(
            f"its numbers, as {how[0]}, give dates that are too early or in the future. If they "
            f"count days from another origin, {_NAME_ORIGIN}; a date is taken on trust. If they "
            "count months, write them as 2005-01."
        )
    return ParsedDates(days, how=how)


def _is_year(number: float) -> bool:
    return 1850 <= number <= date.today().year + 1


def _is_year_and_month(number: float) -> bool:
    return _is_year(number // 100) and number % 100 in range(1, 13)


def _years(numbers: Mapping[str, float]) -> ParsedDates:
    years = {text: number for text, number in numbers.items() if _is_year(number)}
    fractions = [year for year in years.values() if year % 1]
    if is_slip(len(fractions), len(years) - len(fractions)):
        days = {text: date(int(year), 7, 1) for text, year in years.items() if not year % 1}
        return ParsedDates(days, set(days), ["years"])
    hundredths = {round(100 * (year % 1), 6) for year in fractions}
    if len(hundredths) > 3 and hundredths <= set(range(1, 13)):  # As in 2005.03, for March.
        return _months({text: round(100 * year) for text, year in years.items()})
    days = {
        text: date(1970, 1, 1) + timedelta(round((year - 1970) * DAYS_IN_YEAR))
        for text, year in years.items()
    }
    return ParsedDates(days, how=["decimal years"])


def _months(numbers: Mapping[str, float]) -> ParsedDates:
    days = {
        text: date(int(number // 100), int(number % 100), 15)
        for text, number in numbers.items()
        if _is_year_and_month(number)
    }
    return ParsedDates(days, set(days), ["years and months"])


def _after(start: date, days: float) -> date | None:
    is_date = (date(FIRST_YEAR, 1, 1) - start).days <= days <= (date.max - start).days
    return start + timedelta(days) if is_date else None


def _near(days: dict[str, date], written: ParsedDates) -> dict[str, date]:
    """A number among written dates is one of them only if it falls among them, unlike 0 or 99."""
    years = [day.year for day in written.days.values()]
    near = range(min(years) - 5, max(years) + 6) if years else range(0)
    return {text: day for text, day in days.items() if day.year in near and len(text) > 3}
