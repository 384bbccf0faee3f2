"""Codes and levels."""

from datetime import date

import polars as pl
import pytest
from cohorts import COHORT, read_files, read_patients, using, values_in, with_cell
from support import BUILT_IN, read_inputs, reading_problems

from lesql.errors import LesqlError


def with_values(**columns):
    count = len(next(iter(columns.values())))
    return COHORT[:count].with_columns(pl.Series(name, cells) for name, cells in columns.items())


SITES = with_values(programme=["North Clinic", "north clinic", "North Clinic", "NORTH  CLINIC"])


def test_case_and_spacing_make_no_new_level_in_any_table(tmp_path):
    (tmp_path / "reference.csv").write_text("programme,age,rate\nNORTH CLINIC,0,0.01\nB,0,0.02\n")
    files = {"patients.csv": SITES, "programmes.csv": "programme,region\nnorthclinic,Coast\n"}
    found = read_files(tmp_path, files, reference="reference.csv")
    assert {*values_in(found, "programme"), *values_in(found, "programme", "programmes")} == {
        "North Clinic"
    }
    groups = found.table("lesql_work.reference_rates").pl()["reference_group"]
    assert set(groups) == {"North Clinic", "B"}


@pytest.mark.parametrize(
    "analysis",
    [
        {"covariates": {"programme": {"baseline": "NORTH clinic"}}},
        {"covariates": {"programme": {"groups": {"town": ["NORTH clinic"]}}}},
        {"include": {"where": "programme in ('NORTH clinic', 'South')"}},
    ],
)
def test_the_studys_spelling_wins(tmp_path, analysis):
    found = read_patients(tmp_path, SITES, analyses={"a": analysis})
    assert set(values_in(found, "programme")) == {"NORTH clinic"}


def test_a_study_cannot_split_a_level_by_case(tmp_path):
    groups = {"a": ["North Clinic"], "b": ["north clinic"]}
    with pytest.raises(LesqlError, match="write it in one way"):
        read_patients(tmp_path, SITES, analyses=using(programme={"groups": groups}))


@pytest.mark.parametrize(
    "codes",
    [
        ("Homme", "Femme"),
        ("H", "F"),
        ("MASCULINO", "Feminino"),
        ("Hombre", "Mujer"),
        ("homem", "mulher"),
        ("Varón", "Femenino"),
    ],
)
def test_sex_in_other_languages(tmp_path, codes):
    assert values_in(read_patients(tmp_path, with_values(sex=codes)), "sex") == ["male", "female"]


@pytest.mark.parametrize("stated", [{}, {"sex": {"male": "H"}}])
def test_h_for_men_puts_m_in_doubt(tmp_path, stated):
    frame = with_values(sex=["H", "M"])
    with pytest.raises(LesqlError, match="male: H, female: M"):
        read_patients(tmp_path, frame, codes=stated)
    found = read_patients(tmp_path, frame, codes={"sex": {"male": "H", "female": "M"}})
    assert values_in(found, "sex") == ["male", "female"]


def test_a_default_code_never_contradicts_the_studys(tmp_path):
    found = read_patients(tmp_path, with_values(sex=["2", "1"]), codes={"sex": {"male": 2}})
    assert reading_problems(found, "check_name, value") == [("unknown_code", "1")]


def test_one_stray_code_does_not_settle_zeros_and_ones(tmp_path):
    with pytest.raises(LesqlError, match="either way round"):
        read_patients(tmp_path, with_values(sex=[0, 1, 0, 1, 2]))


def test_months_in_other_languages(tmp_path):
    starts = [
        "14-févr.-2005",
        "1er août 2005",
        "3 de março de 2005",
        "25/dic/2005",
        "2 out 2005",
        "9 juil. 2005",
    ]
    assert values_in(read_patients(tmp_path, with_values(start_date=starts)), "start_date") == [
        date(2005, month, day)
        for month, day in ((2, 14), (8, 1), (3, 3), (12, 25), (10, 2), (7, 9))
    ]


def test_a_percentage_is_not_a_count(tmp_path):
    frame = COHORT.rename({"baseline_cd4": "Baseline CD4 %"})
    assert set(values_in(read_patients(tmp_path, frame), "baseline_cd4")) == {None}
    with pytest.raises(LesqlError, match="this is a percentage"):
        read_patients(tmp_path, frame, columns={"patients": {"baseline_cd4": "Baseline CD4 %"}})
    tests = "patient_id,test_date,value,unit\nP001,2005-01-01,12,%\nP001,2005-01-01,200,cells\n"
    found = read_files(tmp_path, {"cd4_counts.csv": tests})
    assert values_in(found, "value", "cd4_counts") == [None, 200]


def test_values_that_may_be_percentages_or_logarithms_are_named(tmp_path):
    frame = COHORT.with_columns(
        pl.col("baseline_cd4") // 10, pl.col("baseline_viral_load").log10().round(2)
    )
    assert reading_problems(read_patients(tmp_path, frame)) == [
        ("not_a_count", "baseline_cd4", None),
        ("not_a_count", "baseline_viral_load", None),
    ]


def test_namibia_is_no_blank(tmp_path):
    frame = with_values(country=["NA", "ZA"], programme=["NA", "North"])
    found = read_patients(tmp_path, frame)
    assert (values_in(found, "country")[0], values_in(found, "programme")[0]) == ("NA", None)
    assert values_in(read_patients(tmp_path, frame, missing_values=["NA"]), "country")[0] is None


def test_na_that_is_the_files_blank_is_named_until_the_study_gives_it_a_meaning(tmp_path):
    frame = with_cell(with_values(country=["NA", "ZA"]), "death_date", 1, "NA")
    assert reading_problems(read_patients(tmp_path, frame)) == [
        ("na_read_as_blank", "country", None)
    ]
    found = read_patients(tmp_path, frame, codes={"country": {"Namibia": "NA"}})
    assert values_in(found, "country") == ["Namibia", "ZA"]


def test_case_does_not_matter_in_published_coefficients(tmp_path):
    model = {"kind": "poisson", "formula": "sex", "coefficients": "fit.csv"}
    fits = []
    for rows in ("intercept,,-4\nsex,female,-0.5", "Intercept,,-4\nSex,FEMALE,-0.5"):
        (tmp_path / "fit.csv").write_text(f"variable,level,estimate\n{rows}\n")
        found = read_inputs(
            tmp_path, reference=BUILT_IN, analyses={"a": {"model": model, "life_table": {}}}
        )
        fits.append(found.table("lesql_work.published_fits").fetchall())
    assert fits[0] == fits[1] != []
