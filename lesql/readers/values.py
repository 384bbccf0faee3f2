"""Parses a column's numbers and codes. A text that is left out of a result is unreadable."""

import re
from collections.abc import Collection, Mapping

from lesql.errors import LesqlError

BLANKS = ("", ".", "NA", "N/A", "n/a", "NULL", "null", "NaN", "nan", "#N/A")
_UNKNOWN = ("u", "unk", "unknown", "missing", "9", "99")


def _spellings(**meanings: str) -> dict[str, str | None]:
    return {text: meaning for meaning, texts in meanings.items() for text in texts.split()}


SEX = _spellings(
    male="male males m man men masculin homme 1",
    female="female females f woman women féminin feminin femme 2",
)
FLAG = _spellings(
    yes="yes y true t 1 oui ja sim si sí", no="no n false f 0 non nein não nao"
) | dict.fromkeys(_UNKNOWN)
STATUS = _spellings(
    dead="dead died death deceased",
    transferred="transferred transfer transferred_out transfer_out tfo",
    alive="alive active in_care censored",
    lost="lost ltfu lost_to_follow_up",
)
ASCERTAINMENT = _spellings(registry="registry", active="active", passive="passive")
CLINICAL_ONLY = _spellings(
    above_threshold="above_threshold", above_threshold_with_aids="above_threshold_with_aids"
)
_NUMBER = re.compile(r"(<=?|>=?|≤|≥)?([-+]?(?:\d[\d.,]*|[.,]\d+))(e[-+]?\d{1,2})?")
_UNDETECTABLE = ("undetectable", "undetected", "ldl", "<ldl", "tnd", "notdetected", "bdl")


def code_key(text: str) -> str:
    """A code without its case, spacing or a spreadsheet's trailing `.0`."""
    return re.sub(r"[\s-]+", "_", re.sub(r"^(-?\d+)[.,]0+$", r"\1", text.casefold()))


def parse_codes(texts: Collection[str], codes: Mapping[str, str | None]) -> dict[str, str | None]:
    return {text: codes[code_key(text)] for text in texts if code_key(text) in codes}


def require_clear_sex(texts: Collection[str]) -> None:
    keys = {code_key(text) for text in texts}
    if "2" not in keys and keys & {"0", "1"} and not keys & (set(SEX) - {"1"}):
        raise LesqlError(
            "sex coded 0 or 1 could be either way round. Say which in the study, as in "
            "`codes: {sex: {male: 1, female: 0}}`."
        )


def parse_numbers(
    texts: Collection[str], decimal_mark: str | None, *, may_group_by_points: bool = False
) -> dict[str, float]:
    """Numbers as people write them. `<50` is 49, and a word for undetectable is 0."""
    compact = {
        text: re.sub(r"[\s'\u2019]", "", text.casefold()).replace("\u2212", "-") for text in texts
    }
    matches = {text: match for text in texts if (match := _NUMBER.fullmatch(compact[text]))}
    mark = decimal_mark or _decide_mark([m[2] for m in matches.values()], may_group_by_points)
    numbers = {text: 0.0 for text in texts if compact[text] in _UNDETECTABLE}
    for text, match in matches.items():
        bound, digits, exponent = match.groups("")
        if _is_valid(digits, mark):
            plain = digits.replace("," if mark == "." else ".", "").replace(mark, ".")
            number = float(plain + exponent)
            numbers[text] = max(number - 1, number / 2) if bound == "<" else number
    return numbers


def _is_valid(digits: str, mark: str) -> bool:
    point, group = (r"\.", ",") if mark == "." else (",", r"\.")
    return bool(re.fullmatch(rf"[-+]?(\d*|[1-9]\d{{0,2}}({group}\d{{3}})+)({point}\d*)?", digits))


def _decide_mark(numbers: list[str], may_group_by_points: bool) -> str:
    marked = [digits for digits in numbers if "," in digits or "." in digits]
    validity = [(_is_valid(digits, "."), _is_valid(digits, ",")) for digits in marked]
    points, commas = validity.count((True, False)), validity.count((False, True))
    if points != commas:
        return "." if points > commas else ","
    if any("," in digits for digits in marked) or (marked and may_group_by_points):
        raise LesqlError(
            "in numbers such as 1,234 or 1.234 the mark could be a decimal one or part the "
            "thousands. Set decimal_mark in the study to '.' or ','."
        )
    return "."
