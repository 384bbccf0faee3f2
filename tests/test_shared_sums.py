"""Analyses share sums only where their cells are the same."""

import ibis
import pytest

from lesql.aggregates.analysis import NamedAnalysis
from lesql.aggregates.memory import sharing_sums
from lesql.study.schema import Study

MAIN = {"model": {"formula": "age"}, "age_bands": [20, 40]}
OTHERS = {
    "same_cells": {"model": {"kind": "poisson"}},
    "multiplier": {"reference_multiplier": 2},
    "age_bands": {"age_bands": [20, 30]},
    "periods": {"periods": [2005]},
    "by_sex": {"model": {"by": "sex"}},
    "cohort": {"include": {"min_age": 18}},
}
STUDY = Study(analyses={"main": MAIN} | {name: MAIN | own for name, own in OTHERS.items()})


@pytest.fixture
def cells():
    """Main has one death and the others two, so a 1 shows that main's sum was taken."""
    database = ibis.duckdb.connect()
    database.raw_sql(f"""
        create table cells as
        select analysis, 1 as imputation, 35 as age, false as is_left_out,
            if(analysis = 'main', 1, 2) as deaths
        from unnest({list(STUDY.analyses)}) as names(analysis)""")
    return database.table("cells")


def deaths(table):
    named = (NamedAnalysis(STUDY, name) for name in STUDY.analyses)
    return {own.name: own.cells(table, ["age_band"], ["deaths"])["deaths"].item() for own in named}


def test_only_an_analysis_with_the_same_cells_takes_anothers_sums(cells):
    with sharing_sums():
        assert deaths(cells) == dict.fromkeys(OTHERS, 2) | {"main": 1, "same_cells": 1}


def test_nothing_is_shared_from_a_cut_table_or_outside_a_model(cells):
    own = dict.fromkeys(OTHERS, 2) | {"main": 1}
    with sharing_sums():
        assert deaths(cells.filter(cells.age > 0)) == own
    assert deaths(cells) == own
