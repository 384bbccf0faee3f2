"""The lines of a patient's story, from one row each."""

from datetime import date

import pytest

from lesql.explaining.reasons import last_visit, start_and_age

START = date(2007, 6, 15)


@pytest.mark.parametrize(
    ("birth", "age", "text"),
    [
        # 5,478 days have passed, and 15 years are 5,478.75.
        (date(1992, 6, 15), 14, ", aged 14 in years of 365.25 days (15 by birthdays)"),
        (date(1992, 6, 14), 15, ", aged 15"),
        (date(1992, 6, 16), 14, ", aged 14"),
        (None, 30, ", aged 30"),
        (None, None, ""),
    ],
)
def test_an_age_that_differs_from_the_count_of_birthdays_says_so(birth, age, text):
    patient = {"start_date": START, "birth_date": birth, "age_at_start": age}
    assert start_and_age(patient) == f"2007-06-15{text}"


@pytest.mark.parametrize(
    ("recorded", "text"),
    [
        (None, "none after the start"),
        (date(2007, 1, 1), "none after the start"),
        (START, "2007-06-15"),
    ],
)
def test_the_start_is_not_told_as_a_visit_unless_it_was_one(recorded, text):
    patient = {"recorded_visit_date": recorded, "last_visit_date": START, "lost": True}
    assert last_visit(patient) == f"{text}, so lost"
