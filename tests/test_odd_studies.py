"""Study files that are odd, by mistake or by design, are refused at once and in plain words."""

import pytest

from lesql.errors import LesqlError
from lesql.study.load import load_study, resolve_study

MAIN = "extract: x\nanalyses: {main: {}}\n"


def aliases(line):
    return "a0: &a0 {k: v}\n" + "".join(
        f"a{n + 1}: &a{n + 1} " + line.format(", ".join([f"*a{n}"] * 9)) + "\n" for n in range(12)
    )


ODD = {
    "aliases": (aliases("[{}]"), "aliases expand to over 1,000,000"),
    "merges": (aliases("{{<<: [{}]}}"), "aliases expand to over 1,000,000"),
    "nesting": ("title: " + "[" * 5000 + "]" * 5000, "line 1 is nested over 30 deep"),
    "nesting by alias": (
        "a0: &a0 []\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(2000)),
        "nested over 30 deep",
    ),
    "self-reference": ("analyses: &a {main: *a}", r"\*a is inside what it names"),
    "size": ("#" * 1_000_001, "at most 1,000,000 bytes"),
    "chain": (
        "analyses:\n" + "".join(f"  a{n}: {{based_on: a{n + 1}}}\n" for n in range(2000)),
        "over 100 analyses",
    ),
    "inheritance": (
        f"analyses:\n  a: {{compare: {'x' * 100_000}}}\n"
        + "".join(f"  a{n}: {{based_on: a}}\n" for n in range(20)),
        "Split the study",
    ),
    "escape": (MAIN + r'title: "\UFFFFFFFF"', "names no character"),
    "long number": (MAIN + "limits: {levels: " + "9" * 5000 + "}", "limits.levels"),
    **{
        tagged: (f"{MAIN}title: {tagged}", "line 3 is not valid YAML")
        for tagged in (
            "!!int x",
            "!!float ''",
            "!!bool x",
            "!!timestamp x",
            "!!set x",
            "!!map [x]",
            "!!python/name:os.getcwd",
        )
    },
    **{
        day: (
            f"extract: x\nanalyses: {{main: {{include: {{start_from: {day}}}}}}}",
            f"include.start_from: '{day}' is not a date. Write .* as in 2005-12-31",
        )
        for day in ("2005-13-01", "31/12/2005", "2005-02-30")
    },
}


@pytest.mark.parametrize("name", ODD)
def test_an_odd_file_gets_a_short_message(tmp_path, name):
    text, message = ODD[name]
    (path := tmp_path / "study.yml").write_text(text)
    with pytest.raises(LesqlError, match=message) as refusal:
        load_study(path)
    assert len(str(refusal.value)) < 400


def test_ordinary_aliases_work(tmp_path):
    (path := tmp_path / "study.yml").write_text(
        "extract: x\nanalyses: {a: &a {durations: [0, 1]}, b: *a, c: {<<: *a}}"
    )
    assert [a.durations for a in load_study(path).analyses.values()] == [[0, 1]] * 3


def with_where(clause):
    return resolve_study({"extract": "x", "analyses": {"main": {"include": {"where": clause}}}})


@pytest.mark.parametrize(
    "clause",
    [
        "exists (from enable_logging(storage = 'file', storage_path = 'log'))",
        'exists (select 1 from range(1), lateral system.main."Enable_Profiling"())',
        "exists (from query('from enable_' || 'logging()'))",
        "exists (from json_execute_serialized_sql('{}'))",
        "exists (from range((select count(*) from checkpoint())))",
        "exists (with gone as (delete from notes returning 1) select 1)",
        "nextval('mine') > 0",
        "(" * 2000 + "true" + ")" * 2000,
    ],
    ids=lambda clause: clause[:40],
)
def test_where_changes_nothing(clause):
    with pytest.raises(LesqlError, match=r"include\.where (may only read|is not one)"):
        with_where(clause)


@pytest.mark.parametrize(
    "clause",
    [
        "patient_id in (select id from read_csv('ids.csv'))",
        "patient_id not in (from 'ids.parquet' union select unnest(['a']))",
        "site = 'enable_logging()'",
    ],
)
def test_where_still_reads(clause):
    assert with_where(clause).analyses["main"].include.where == clause
