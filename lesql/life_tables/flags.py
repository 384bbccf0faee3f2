"""What a reader must know about a row of life expectancies. Arrays hold these as bits."""

from enum import IntFlag, auto

from lesql.labels import NO_RESULT


class Flag(IntFlag):
    NO_DATA = auto()
    NO_FOLLOW_UP = auto()
    NO_PERIOD = auto()
    EMPTY_BAND = auto()
    OPEN_BAND_WITHOUT_DEATHS = auto()
    NO_GOMPERTZ_LINE = auto()
    TOOK_REFERENCE = auto()
    BOUNDARY = auto()
    SPARSE = auto()
    VAGUE = auto()
    NEARLY_EMPTY_PERIOD = auto()
    NEARLY_EMPTY_DURATION = auto()
    OUTSIDE_YEARS = auto()
    CAPPED = auto()
    DRAWN = auto()
    NO_INTERVAL = auto()
    PARTIAL = auto()
    LOW_OPEN_BAND = auto()
    ABOVE_REFERENCE = auto()
    REFERENCE_ENDS = auto()
    SAME_MODEL = auto()
    LEVEL_WITHOUT_RATE = auto()
    SEXES_POOLED = auto()
    NEVER_LEFT = auto()
    ENTRY_MIX = auto()
    NO_RATIO = auto()


NOTES = {
    Flag.NO_DATA: "nobody with these levels was followed",
    Flag.NO_FOLLOW_UP: (
        f"{NO_RESULT}: nobody was followed in one of the durations, so use fewer, or after a "
        "landmark a later life_table.years_since_start"
    ),
    Flag.NO_PERIOD: (
        f"{NO_RESULT}: nobody was followed in the period of the table's year, so set "
        "life_table.reference_year"
    ),
    Flag.EMPTY_BAND: (
        f"{NO_RESULT}: an age band has no person-years, so widen it or add a reference"
    ),
    Flag.OPEN_BAND_WITHOUT_DEATHS: (
        f"{NO_RESULT}: the open age band has no deaths, so lower it, merge any level that has "
        "none, or add a reference"
    ),
    Flag.NO_GOMPERTZ_LINE: f"{NO_RESULT}: fewer than two bands have deaths for the Gompertz line",
    Flag.NO_RATIO: (
        f"{NO_RESULT}: nobody died in the band whose ratio constant_ratio keeps, so widen the bands"
    ),
    Flag.LEVEL_WITHOUT_RATE: (
        f"{NO_RESULT}: patients can move to a level at which nobody was followed in one of the "
        "fits, so merge levels, or fit with less in `by` and `split_at`"
    ),
    Flag.TOOK_REFERENCE: (
        "a band with no person-years, or an open band with no deaths, took the reference rate"
    ),
    Flag.BOUNDARY: "a level is on the boundary, so its estimate is kept at the reference",
    Flag.SPARSE: "a level has few deaths, or few in excess, so the estimate is rough",
    Flag.VAGUE: (
        "there are too few deaths to say how mortality changes with age or time, so it is rough"
    ),
    Flag.NEARLY_EMPTY_PERIOD: (
        "the period of the table's year is nearly empty, so merge it or set "
        "life_table.reference_year"
    ),
    Flag.NEARLY_EMPTY_DURATION: (
        "the last duration is nearly empty and yet holds for life, so merge it with the one before"
    ),
    Flag.OUTSIDE_YEARS: "the trend in year is carried past the years of follow-up",
    Flag.CAPPED: "a band's probability of death was capped at 1, so narrow or merge the old bands",
    Flag.DRAWN: "the interval is from draws, as Chiang's formula fails or misses the extrapolation",
    Flag.NO_INTERVAL: "there is no interval, as the rates are assumed or there are no draws",
    Flag.PARTIAL: "levels with no estimate are left out of this average",
    Flag.LOW_OPEN_BAND: (
        "the open age band starts below the expected age at death, which overstates life expectancy"
    ),
    Flag.ABOVE_REFERENCE: "life expectancy exceeds that of the reference",
    Flag.REFERENCE_ENDS: (
        "the reference has no year after the table's, so it cannot move with the calendar"
    ),
    Flag.SAME_MODEL: (
        "the model does not tell these years apart, so only the reference can differ between them"
    ),
    Flag.NEVER_LEFT: (
        "nobody left a level, at all or at one value of a term of life_table.transitions.formula, "
        "so the table holds patients there. Merge levels, or drop the term"
    ),
    Flag.ENTRY_MIX: (
        "this averages over the changing levels that patients entered at, and not those they had "
        "reached by then, so use the row of each level"
    ),
    Flag.SEXES_POOLED: (
        "the model of deaths has no `sex`, so this leaves out any difference in the cohort's own "
        "mortality, and its interval is too narrow"
    ),
}
# These explain a row, and are no cause for a warning.
HARMLESS = (NOTES[Flag.DRAWN],)
SEPARATOR = "; "


def note(bits: int) -> str | None:
    if bits & Flag.NO_DATA:
        return NOTES[Flag.NO_DATA]
    return SEPARATOR.join(text for flag, text in NOTES.items() if bits & flag) or None
