import gzip
import re
import unicodedata

import pytest
from polars.testing import assert_frame_equal
from support import extract_table, read_inputs, reading_problems

from lesql.errors import LesqlError

CLEAN = """\
patient_id,sex,birth_date,start_date,programme,last_visit_date,death_date,has_id,baseline_cd4,baseline_viral_load
007,male,1965-04-03,2005-12-31,Côte,2007-01-20,2007-02-13,true,12.5,49
7,female,1970-11-25,2006-01-02,São Tomé,2008-03-04,,false,200,12000
08,female,1980-01-01,2006-05-06,Côte,2009-05-06,,true,,
"""


def with_dates(form):
    return re.sub(r"(\d{4})-(\d\d)-(\d\d)", form, CLEAN)


def with_blanks(blank):
    return re.sub(r",(?=,|\n)", f",{blank}", CLEAN)


def in_words(found):
    months = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
    return f"{found[3]}{months[int(found[2]) - 1]}{found[1]}"


HEADER, BODY = CLEAN.split("\n", 1)
VARIANTS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "Windows code page": CLEAN.encode("cp1252"),
    "mixed line ends": CLEAN.replace("\n", "\r\n", 2),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace("12.5", "12,5"),
    "accents as separate marks": unicodedata.normalize("NFD", CLEAN),
    "no-break spaces": CLEAN.replace(" ", "\u00a0"),
    "tabs": CLEAN.replace(",", "\t"),
    "header case and spaces": HEADER.replace("_", " ").title().replace(",", " , ") + "\n" + BODY,
    "title rows": "Cohort extract, 2011\n\n" + CLEAN,
    "empty rows": CLEAN.replace("\n7", "\n\n,,,,,,,,,\n  \n7") + "\n\n",
    "trailing delimiters": HEADER + "\n" + BODY.replace("\n", ",\n"),
    "padded values": HEADER + "\n" + BODY.replace(",", " , "),
    "quoted": "\n".join(
        ",".join(f'"{field}"' for field in line.split(",")) for line in CLEAN.splitlines()
    ),
    **{f"blank as {blank!r}": with_blanks(blank) for blank in ("NA", ".", " ")},
    "M and F": CLEAN.replace("female", "F").replace("male", "m"),
    "Male and Female": CLEAN.replace("female", "Female").replace(",male", ",MALE"),
    "1 and 2": CLEAN.replace("female", "2").replace("male", "1.0"),
    "yes and no": CLEAN.replace("true", "Yes").replace("false", "N"),
    "below the limit": CLEAN.replace(",49", ",<50"),
    "day first": with_dates(r"\3/\2/\1"),
    "month first": with_dates(r"\2/\3/\1"),
    "dots": with_dates(r"\3.\2.\1"),
    "Stata": with_dates(in_words),
    "digits only": with_dates(r"\1\2\3"),
    "with a time": with_dates(r"\3/\2/\1 23:59"),
    "with a zone": with_dates(r"\1-\2-\3T23:30:00-05:00"),
}


def patients(folder, content, name="patients.csv", **study):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_inputs(folder, extract=name, **study)


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    return extract_table(patients(tmp_path_factory.mktemp("clean"), CLEAN), "patients")


def test_the_clean_file(clean):
    assert clean["patient_id"].to_list() == ["007", "7", "08"]
    assert clean["baseline_cd4"].to_list() == [12.5, 200, None]
    assert str(clean["birth_date"][0]) == "1965-04-03"


@pytest.mark.parametrize("variant", VARIANTS)
def test_an_untidy_file_reads_as_the_clean_one(tmp_path, clean, variant):
    connection = patients(tmp_path, VARIANTS[variant])
    assert_frame_equal(extract_table(connection, "patients"), clean)
    assert [found for found in reading_problems(connection) if found[0] != "encoding_guessed"] == []


def test_gzip_and_a_path_with_pattern_characters(tmp_path, clean):
    (tmp_path / "p1.csv.gz").write_bytes(b"a decoy that the pattern would match")
    connection = patients(tmp_path, gzip.compress(CLEAN.encode()), "p[1].csv.gz")
    assert_frame_equal(extract_table(connection, "patients"), clean)


def test_women_alone_are_not_read_as_booleans(tmp_path):
    connection = patients(tmp_path, CLEAN.replace("female", "F").replace("male", "F"))
    assert set(extract_table(connection, "patients")["sex"]) == {"female"}


@pytest.mark.parametrize(
    ("content", "message", "keys"),
    [
        (
            CLEAN.replace("female", "0").replace("male", "1"),
            "column sex: .*codes:",
            {"codes": {"sex": {"male": 1, "female": 0}}},
        ),
        (
            CLEAN.replace("start_date", "init.date"),
            "no column 'start_date'.*columns:",
            {"columns": {"patients": {"start_date": "init.date"}}},
        ),
        (
            re.sub(r"\d\d(\d\d)-(\d\d)-(\d\d)", r"\3/\2/\1", CLEAN),
            "column birth_date: .*two_digit_years_from",
            {"dates": {"two_digit_years_from": 1930, "order": "dmy"}},
        ),
        (
            CLEAN.replace("2007-02-13", "13/02/07"),
            "column death_date",
            {"dates": {"columns": {"death_date": {"two_digit_years_from": 2000, "order": "dmy"}}}},
        ),
    ],
)
def test_what_is_ambiguous_stops_until_the_study_settles_it(
    tmp_path, clean, content, message, keys
):
    with pytest.raises(LesqlError, match=f"patients.csv.*{message}"):
        patients(tmp_path, content)
    assert_frame_equal(extract_table(patients(tmp_path, content, **keys), "patients"), clean)


def test_the_studys_own_blanks_and_encoding(tmp_path, clean):
    connection = patients(
        tmp_path, with_blanks("-99").encode("cp850"), missing_values=[-99], encoding="cp850"
    )
    assert_frame_equal(extract_table(connection, "patients"), clean)


def test_unreadable_values_are_recorded_under_their_spreadsheet_rows(tmp_path):
    content = "Title\n" + CLEAN.replace("2007-02-13", "2007-02-31").replace(
        "7,female", "7,X"
    ).replace(",200,", ",high,")
    assert reading_problems(patients(tmp_path, content)) == [
        ("unknown_code", "sex", 4),
        ("unreadable_date", "death_date", 3),
        ("unreadable_number", "baseline_cd4", 4),
    ]


def test_a_status_with_one_exit_date(tmp_path):
    content = "patient_id,sex,age_at_start,start_date,outcome,left\n" + "".join(
        f"{n},M,30,2005-01-01,{n},2006-01-0{n}\n" for n in (1, 2, 3)
    )
    connection = patients(
        tmp_path,
        content + "4,M,30,2005-01-01,1,\n",
        columns={"patients": {"status": "outcome", "exit_date": "left"}},
        codes={"status": {"dead": 1, "transferred": 2, "alive": [3, 4]}},
    )
    found = extract_table(connection, "patients").select(
        "death_date", "transfer_date", "last_visit_date"
    )
    assert [[day and day.day for day in row] for row in found.rows()[:3]] == [
        [1, None, None],
        [None, 2, None],
        [None, None, 3],
    ]
    assert reading_problems(connection) == [("outcome_without_date", "outcome", 5)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CLEAN.replace("São Tomé", "São, Tomé"), "row 3: 11 fields, but the header has 10"),
        (CLEAN[:-25], "row 4: 4 fields"),
        (CLEAN.replace("São", '"São'), "row 3: a quotation mark"),
        (CLEAN.replace("has_id", "Sex"), "2 columns named 'sex'"),
        (BODY, "header row is missing"),
        (CLEAN.encode().replace(b"Tom", b"T\xf3m"), "UTF-8 with some bytes that are not"),
        ("", "is empty"),
    ],
)
def test_a_broken_file_is_refused_without_quoting_a_patient(tmp_path, content, message):
    with pytest.raises(LesqlError, match=message) as error:
        patients(tmp_path, content)
    assert "007" not in str(error.value)


def test_a_column_that_is_nearly_ours_is_reported(tmp_path):
    assert reading_problems(patients(tmp_path, CLEAN.replace("death_date", "deathdate"))) == [
        ("similar_column", "deathdate", None)
    ]


@pytest.mark.parametrize(
    ("study", "message"),
    [
        ({"columns": {"patients": {"strat_date": "x"}}}, "Did you mean 'start_date'"),
        ({"columns": {"patient": {}}}, "Did you mean 'patients'"),
        ({"codes": {"sex": {"men": 1}}}, "unknown key 'men'"),
        (
            {"analyses": {"a": {"covariates": {"site": {}}}}},
            "covariate site needs a column 'site', which patients.csv lacks",
        ),
        (
            {
                "analyses": {"a": {"covariates": {"who": {"column": "patient_id"}}}},
                "limits": {"levels": 2},
            },
            "more than 2 levels",
        ),
        (
            {"analyses": {"a": {"include": {"where": "stage > 1"}}}},
            "include.where needs a column 'stage'",
        ),
        ({"analyses": {"a": {"include": {"where": "1; drop table x"}}}}, "not one SQL condition"),
        ({"analyses": {"a": {"include": {"where": "programme = 1"}}}}, "another type"),
    ],
)
def test_a_study_that_does_not_suit_the_extract(tmp_path, study, message):
    with pytest.raises(LesqlError, match=message):
        patients(tmp_path, CLEAN, **study)


def test_a_missing_or_doubled_table(tmp_path):
    with pytest.raises(LesqlError, match=r"no patients table. It has: visits.csv"):
        read_inputs(tmp_path, {"visits": "patient_id,visit_date\n"})
    (tmp_path / "extract/Patients.tsv").write_text(CLEAN)
    with pytest.raises(LesqlError, match="patients twice"):
        read_inputs(tmp_path, {"patients": CLEAN})
