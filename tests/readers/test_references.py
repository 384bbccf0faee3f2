from math import exp, log

import polars as pl
import pyreadstat
import pytest
from support import BUILT_IN, read_inputs

from lesql.errors import LesqlError

PATIENTS = {
    "patients": (
        "patient_id,sex,birth_date,start_date,last_visit_date,dep\n"
        "1,M,1960-01-01,2000-01-01,2001-01-01,1\n"
    )
}
RATES = {("male", 40): 0.004, ("male", 41): 0.005, ("female", 40): 0.002, ("female", 41): 0.003}
CODES = {"male": 1, "female": 2}


def rows(form):
    return "".join(form(sex, age, rate) + "\n" for (sex, age), rate in RATES.items())


def hmd_life_table(sex):
    lines = "".join(
        f"  2000   {age}   {RATES[sex, age]}  0.9  0.5  1  1  1  1  1\n" for age in (40, 41)
    )
    return (
        f"Ruritania, Life tables (period 1x1), {sex.title()}s\tLast modified\n\n  Year  Age  mx  "
        f"qx  ax  lx  dx  Lx  Tx  ex\n{lines}"
    )


LAYOUTS = {
    "rate": ["sex,age,year,rate\n" + rows(lambda s, a, r: f"{s},{a},2000,{r}")],
    "qx": [
        "sex,age,qx\n" + rows(lambda s, a, r: f"{s},{a},{1 - exp(-r)}") + "male,42,1\nfemale,42,1\n"
    ],
    "popmort": [
        '"sex","_year","_age","prob"\n' + rows(lambda s, a, r: f"{CODES[s]},2000,{a},{exp(-r)}")
    ],
    "WPP": [
        "LocID,Location,Variant,Time,SexID,Sex,AgeGrp,AgeGrpStart,AgeGrpSpan,mx,qx,px,lx,dx,Lx,ex\n"
        + rows(
            lambda s, a, r: (
                f"1,Ruritania,Medium,2000,{CODES[s]},{s.title()},{a},{a},1,{r},0.5,0.5,1,1,1,1"
            )
        )
        + "1,Ruritania,Medium,2000,3,Total,40,40,1,0.09,0.5,0.5,1,1,1,1\n"
    ],
    "HMD rates": [
        "Ruritania, Death rates (period 1x1),\tLast modified\n\n  Year  Age  Female  Male  Total\n"
        "  2000  40  0.002  0.004  0.003\n  2000  41  0.003  0.005  0.004\n  2000  42+  .  .  .\n"
    ],
    "HMD life tables": [hmd_life_table("male"), hmd_life_table("female")],
    "WHO": [
        ',,"2000","2000","2000"\n"Indicator","Age Group","Both sexes","Male","Female"\n'
        '"nMx - death rate","40 years","0.09","0.004","0.002"\n"nMx - death rate","41+  '
        'years","0.09","0.005","0.003"\n"ex - expectation","40 years","30","30","30"\n'
    ],
    "a column for each sex": ["age;Male;Female\n40;0,004;0,002\n41;0,005;0,003\n"],
}


def reference(folder, *files, **options):
    for number, text in enumerate(files):
        (folder / f"r{number}.txt").write_text(text)
    settings = {"files": [f"r{number}.txt" for number in range(len(files))]} | options
    return (
        read_inputs(folder, PATIENTS, reference=settings).table("lesql_work.reference_rates").pl()
    )


def by_sex_and_age(rates):
    return {
        (sex, age): rate
        for sex, age, rate in rates.filter(pl.col("age") <= 41).select("sex", "age", "rate").rows()
    }


@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_gives_the_rates(tmp_path, layout):
    rates = reference(tmp_path, *LAYOUTS[layout])
    assert by_sex_and_age(rates) == pytest.approx(RATES)
    assert rates.filter(sex="male", age=90)["rate"].item() == pytest.approx(0.005)


def test_stata_labels_settle_sex_and_further_strata_are_kept(tmp_path):
    frame = pl.DataFrame(
        {
            "_age": 40,
            "sex": [0, 1, 0, 1],
            "dep": [0.0, 0, 1, 1],
            "rate": [0.001, 0.002, 0.003, 0.004],
        }
    )
    pyreadstat.write_dta(
        frame, tmp_path / "popmort.dta", variable_value_labels={"sex": {0: "Males", 1: "Females"}}
    )
    rates = (
        read_inputs(tmp_path, PATIENTS, reference="popmort.dta")
        .table("lesql_work.reference_rates")
        .pl()
    )
    assert rates.filter(age=40, reference_group="1", sex="female")["rate"].item() == 0.004


def test_bands_hold_and_years_take_the_nearest(tmp_path):
    rates = reference(
        tmp_path, "age,year,nqx\n20-24,2000,0.05\n25-29,2000,0.1\n30+,2000,1\n20-24,2004,0.2\n"
    )
    assert rates.filter(age=24, year=2001)["rate"].item() == pytest.approx(-log(0.95) / 5)
    # A year between two of the table's is within its range.
    assert rates.filter(age=20, year=2003).select("rate", "is_borrowed").row(0) == (
        pytest.approx(-log(0.8) / 5),
        False,
    )


def test_the_built_in_table_is_log_linear_between_its_knots(tmp_path):
    rates = (
        read_inputs(tmp_path, PATIENTS, reference=BUILT_IN).table("lesql_work.reference_rates").pl()
    )
    assert rates.filter(sex="male", age=45)["rate"].item() == pytest.approx(
        (0.00735 * 0.01413) ** 0.5
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("age,rate\n20,0.5\n60,9\n", "per 1,000"),
        ("age,rate\n20,50\n60,900\n", "100,000"),
        ("age,rate\n20,0.4\n25,0.5\n30,0.6\n", "per 1,000"),
        ("age,rate\n20,0.999\n60,0.99\n", "look like survival"),
        ("age,prob\n20,0.001\n60,0.01\n", "not one-year survival"),
        ("age,rate\n20,-0.1\n", "negative"),
        ("age,sex,rate\n20,0,0.001\n20,1,0.002\n", "reference_sex"),
        ("age,rate\n20,0.001\n20,0.002\n", "repeats a sex, age and year in rows 2, 3"),
        (
            "age,area,rate\n20,a,0.001\n20,b,0.002\n",
            "each area, which the patients have no column for",
        ),
        ("age,rate\nyoung,0.001\n", "column age: no usable value in rows 2"),
        ("age,rate\n20,low\n", "column rate: unreadable in rows 2"),
        ("age,rate\n20,0.001\n25,\n30,0.002\n", "blank in rows 3"),
        ("age,deaths\n20,4\n", "no column 'rate'"),
    ],
)
def test_a_reference_that_would_mislead_is_refused(tmp_path, text, message):
    with pytest.raises(LesqlError, match=f"r0.txt.*{message}"):
        reference(tmp_path, text)


def test_the_study_can_scale_and_select(tmp_path):
    rates = reference(tmp_path, "age,Area,rate\n20,a,1\n20,b,2\n", per=1000, select={"Area": "b"})
    assert set(rates["rate"]) == {0.002}
