"""One cohort gives the same tables, and so the same results, in every format and layout."""

from datetime import date

import duckdb
import polars as pl
import pyreadstat
import pytest
import xlsxwriter
import yaml
from polars.testing import assert_frame_equal
from support import (
    BUILT_IN,
    EXAMPLE,
    example_tables,
    extract_table,
    read_inputs,
    reading_problems,
    run_study,
    sorted_table,
)

from lesql.errors import LesqlError
from lesql.sql import write_frame


def each_file(suffix, write):
    def writer(folder, tables):
        (folder / "extract").mkdir()
        for name, frame in tables.items():
            write(frame, folder / "extract" / f"{name}{suffix}")
        return "extract"

    return writer


def statistical(write, **options):
    return lambda frame, path: write(frame.cast({pl.Boolean: pl.Int32}), path, **options)


def workbook(folder, tables):
    with xlsxwriter.Workbook(folder / "cohort.xlsx") as book:
        for name, frame in tables.items():
            frame.write_excel(book, name.title(), position="B3")
            book.get_worksheet_by_name(name.title()).write("A1", "A title")
    return "cohort.xlsx"


def database(folder, tables):
    with duckdb.connect(folder / "cohort.duckdb") as connection:
        connection.execute("create schema raw")
        for name, frame in tables.items():
            write_frame(connection, f"raw.own_{name}", frame)
            connection.execute(f"create view {name} as from cohort.raw.own_{name}")
    return "cohort.duckdb"


def exchange(folder, tables):
    patients = tables["patients"]
    transfers = pl.when(pl.col("transfer_date").is_not_null()).then(pl.lit("4"))
    layout = {
        "tblBAS": patients.select(
            PATIENT="patient_id",
            PROGRAM="programme",
            BIRTH_D="birth_date",
            RECART_D="start_date",
            SEX=pl.col("sex").replace({"male": "1", "female": "2"}),
        ),
        "tblLTFU": patients.select(
            patient="patient_id", death_d="death_date", drop_d="transfer_date", drop_rs=transfers
        ),
        "tblVIS": tables["visits"].select(PATIENT="patient_id", VIS_D="visit_date"),
        "tblLAB_CD4": tables["cd4_counts"].select(
            PATIENT="patient_id", CD4_D="test_date", CD4_V="value", CD4_U=1
        ),
        "tblLAB_RNA": tables["viral_loads"].select(
            PATIENT="patient_id", RNA_D="test_date", RNA_V="value"
        ),
        "registry": patients.select(
            "patient_id", "has_id", "registry_death_date", "registry_checked_date"
        ),
    }
    return WRITERS["csv"](folder, layout)


WRITERS = {
    "csv": each_file(".csv", pl.DataFrame.write_csv),
    "tsv": each_file(".tsv", lambda frame, path: frame.write_csv(path, separator="\t")),
    "parquet": each_file(".parquet", pl.DataFrame.write_parquet),
    "excel": workbook,
    "stata": each_file(".dta", statistical(pyreadstat.write_dta)),
    "sas": each_file(".xpt", statistical(pyreadstat.write_xport, file_format_version=8)),
    "spss": each_file(".sav", statistical(pyreadstat.write_sav)),
    "duckdb": database,
    "exchange": exchange,
}


@pytest.fixture(scope="module")
def tables():
    return {
        name: frame.filter(pl.col("patient_id") < "S00000800")
        for name, frame in example_tables().items()
    }


def tables_read(folder, form, tables):
    """Every column of the first model's tables that holds a value, in one order of rows."""
    extract = WRITERS[form](folder, tables)
    inputs = {file: file.read_bytes() for file in folder.rglob("*") if file.is_file()}
    connection = read_inputs(folder, extract=extract)
    assert all(file.read_bytes() == content for file, content in inputs.items())
    assert reading_problems(connection) == []
    frames = {name: extract_table(connection, name) for name in tables}
    return {
        name: frame.select(tables[name].columns).sort(pl.all()) for name, frame in frames.items()
    }


@pytest.mark.parametrize("form", [form for form in WRITERS if form != "exchange"])
def test_every_format_gives_the_tables_that_were_written(tmp_path, tables, form):
    for name, frame in tables_read(tmp_path, form, tables).items():
        written = tables[name].cast(frame.schema)
        assert_frame_equal(frame, written.sort(pl.all()), check_exact=True)


@pytest.mark.slow
def test_the_exchange_tables_give_identical_results(tmp_path, example):
    extract = exchange(tmp_path, example_tables())
    analyses = yaml.safe_load((EXAMPLE / "study.yml").read_text())["analyses"]
    results = run_study(tmp_path, extract=extract, reference=BUILT_IN, analyses=analyses)
    for name in ("eligibility", "follow_up", "exposure_cells", "life_expectancy", "data_problems"):
        assert_frame_equal(
            sorted_table(results, name), sorted_table(example, name), check_exact=True
        )


@pytest.mark.parametrize(
    "name",
    [
        "patients.parquet",
        "patients.xlsx",
        "patients.dta",
        "patients.sas7bdat",
        "patients.csv.gz",
        "x.duckdb",
    ],
)
def test_a_damaged_file_gets_a_plain_message(tmp_path, name):
    (tmp_path / name).write_text("not what its name says")
    with pytest.raises(LesqlError, match=f"cannot read {name}"):
        read_inputs(tmp_path, extract=name)


OLD_EXCHANGE = {
    "tblBAS": """
        PATIENT,CENTER,BIRTH_D,GENDER,HAART_D,MODE
        1,c1,1970-01-01,1,2005-01-01,2
        2,c2,1970-01-01,2,,99
        3,c2,1911-11-11,9,2005-01-01,9
        4,c1,1970-01-01,1,2005-01-01,1
    """,
    "tblART": """
        PATIENT,ART_SD,ARTSTART_RS
        2,2003-01-01,1
        2,2006-06-06,30
        2,2007-01-01,30
    """,
    "tblltfu": """
        patient,death_y,death_d,death_d_a,transfer_d,drop_d,drop_rs,l_alive_d
        1,0, ,,2006-01-01,,,
        2,0,,,,2008-01-01,4.1 ,
        3,0,,,,2009-01-01,1,2008-01-01
        4,1,2007-01-01,U ,,,,
    """,
    "tblLAB_CD4": (
        "PATIENT,CD4_D,CD4_V,CD4_U\n1,16437,20,2\n1,16437,150,1\n1,16437,160,\n1,16437,170,7\n"
    ),
    "tblLAB_RNA": (
        "PATIENT,RNA_D,RNA_V,RNA_L\n1,2005-01-01,-50,\n1,2005-01-02,,50\n1,2005-01-03,,\n"
        "1,2005-01-04,x,50\n"
    ),
    "tblCENTER": "CENTER,PROGRAM,COUNTRY,CLOSE_D\nc1,P,USA,2010-01-01\nc2,P,USA,2011-01-01\n",
    "tblPROGRAM": "PROGRAM,REGION\nP,NA\n",
}


def test_the_rules_of_the_exchange_standard(tmp_path):
    connection = read_inputs(
        tmp_path, OLD_EXCHANGE, analyses={"a": {"covariates": {"route": {}, "mode": {}}}}
    )
    patients = extract_table(connection, "patients").to_dict(as_series=False)
    assert patients["sex"] == ["male", "female", None, "male"]
    assert patients["birth_date"][2] is None
    assert patients["start_date"][1] == date(2006, 6, 6)
    assert patients["transfer_date"] == [date(2006, 1, 1), date(2008, 1, 1), None, None]
    assert patients["last_visit_date"][2] == date(2009, 1, 1)
    assert (patients["extra_route"], patients["extra_mode"]) == (
        ["IDU", None, "other", "MSM"],
        ["2", None, "9", "1"],
    )
    cd4 = extract_table(connection, "cd4_counts")
    assert (cd4["value"].to_list(), cd4["test_date"][0]) == (
        [None, 150, 160, None],
        date(2005, 1, 1),
    )
    assert extract_table(connection, "viral_loads")["value"].to_list() == [0, 0, None, None]
    assert extract_table(connection, "programmes").row(0)[:5] == (
        "P",
        date(2011, 1, 1),
        None,
        "USA",
        "NA",
    )
    undated = (
        "select file, row_number from patient_data.reading_problems where check_name = "
        "'outcome_without_date'"
    )
    assert connection.sql(undated).fetchall() == [("tblltfu.csv", 5)]
