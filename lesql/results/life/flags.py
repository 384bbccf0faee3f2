"""What a reader must know about a row of life expectancies. Arrays hold these as bits."""

from enum import IntFlag, auto


class Flag(IntFlag):
    NO_DATA = auto()
    NO_FOLLOW_UP = auto()
    EMPTY_BAND = auto()
    OPEN_BAND_WITHOUT_DEATHS = auto()
    NO_GOMPERTZ_LINE = auto()
    TOOK_REFERENCE = auto()
    BOUNDARY = auto()
    SPARSE = auto()
    VAGUE = auto()
    PARTIAL = auto()
    LOW_OPEN_BAND = auto()
    ABOVE_REFERENCE = auto()


# A note that begins so is a requested result that could not be produced.
NO_RESULT = "no result"
NOTES = {
    Flag.NO_DATA: "nobody with these levels was followed",
    Flag.NO_FOLLOW_UP: f"{NO_RESULT}: nobody was followed in one of the durations, so use fewer",
    Flag.EMPTY_BAND: (
        f"{NO_RESULT}: an age band has no person-years, so widen it or add a reference"
    ),
    Flag.OPEN_BAND_WITHOUT_DEATHS: (
        f"{NO_RESULT}: the open age band has no deaths, so lower it or add a reference"
    ),
    Flag.NO_GOMPERTZ_LINE: f"{NO_RESULT}: fewer than two bands have deaths for the Gompertz line",
    Flag.TOOK_REFERENCE: (
        "a band with no person-years, or an open band with no deaths, took the reference rate"
    ),
    Flag.BOUNDARY: (
        "a level is on the boundary, so it is kept at the reference and adds no uncertainty"
    ),
    Flag.SPARSE: "a level is sparse, so the estimate is rough and its draws are on the rate scale",
    Flag.VAGUE: "there are too few deaths to say how mortality changes with age, so it is rough",
    Flag.PARTIAL: "levels with no estimate are left out of this average",
    Flag.LOW_OPEN_BAND: (
        "the open age band starts below the expected age at death, which overstates life expectancy"
    ),
    Flag.ABOVE_REFERENCE: "life expectancy exceeds that of the reference",
}
SEPARATOR = "; "


def note(bits: int) -> str | None:
    if bits & Flag.NO_DATA:
        return NOTES[Flag.NO_DATA]
    return SEPARATOR.join(text for flag, text in NOTES.items() if bits & flag) or None
