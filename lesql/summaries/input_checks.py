"""Decides which data problems stop a run."""

import json
from collections.abc import Iterator

import polars as pl

from lesql.errors import LesqlError, listing
from lesql.study.schema import Study

# Fewer bad records than this never stop a run, whatever their share.
FEW_RECORDS = 20
_UNREADABLE = ("unreadable_date", "unreadable_number", "unknown_code")
_EXCLUDING = (
    "missing_value", "birth_not_before_start", "death_before_start", "transfer_before_start",
    "future_date", "outcome_without_date", "date_without_outcome", *_UNREADABLE,
)  # fmt: skip


def require_sound_input(
    study: pl.DataFrame, problems: pl.DataFrame, flow: pl.DataFrame
) -> pl.DataFrame:
    if reasons := reasons_to_stop(study.row(0, named=True), problems, flow):
        raise LesqlError(f"{reasons[0]} `lesql check` lists every problem.")
    return pl.DataFrame({"passed": [True]})


def reasons_to_stop(study: dict[str, str], found: pl.DataFrame, flow: pl.DataFrame) -> list[str]:
    """From the row of the `study` model, `data_problems` and `cohort_flow`."""
    settings = Study.model_validate_json(study["settings"])
    columns = json.loads(study["input_columns"])
    return [
        *json.loads(study["unmet"]),
        *_duplicates(found),
        *_unreadable_columns(settings, found, columns),
        *_empty_analyses(settings, found, flow, columns),
    ]


def describe_problem(problem: dict[str, object]) -> str:
    place = f"{problem['file']}, column {problem['column_name']}"
    count = problem["problems"]
    rows = (
        f"row {problem['first_rows']}"
        if count == 1
        else f"{count:,} rows, first {problem['first_rows']}"
    )
    if not problem["first_rows"]:
        place, rows = str(problem["file"]), str(problem["column_name"] or "whole table")
    name = str(problem["check_name"]).replace("_", " ")
    codes = f" ({problem['codes']})" if problem.get("codes") else ""
    return f"{place} ({rows}): {name}{codes}. {problem['advice']}"


def _duplicates(problems: pl.DataFrame) -> Iterator[str]:
    repeated = pl.col("check_name").is_in(["duplicate_patient", "duplicate_programme"])
    yield from map(describe_problem, problems.filter(repeated).iter_rows(named=True))


def _unreadable_columns(study: Study, problems: pl.DataFrame, columns: list[dict]) -> Iterator[str]:
    """A column can be lost whole, as when every death is unreadable, while few records are."""
    filled = {(column["file"], column["header"]): column["filled"] for column in columns}
    share = study.limits.invalid_share
    for problem in problems.filter(pl.col("problems") >= FEW_RECORDS).iter_rows(named=True):
        count, readable = (
            problem["problems"],
            filled.get((problem["file"], problem["column_name"]), 0),
        )
        if problem["check_name"] in _UNREADABLE and count > share * (count + readable):
            yield (
                f"{describe_problem(problem)} That is over {_limit(study)} of the column's values."
            )
        if problem["check_name"] == "id_written_differently":
            yield describe_problem(problem)
        # An extract may hold the visits of other patients, but hardly more than of its own.
        if problem["check_name"] == "orphan" and count > max(share, 0.5) * readable:
            yield f"{describe_problem(problem)} That is most of the table."


def _empty_analyses(
    study: Study, problems: pl.DataFrame, flow: pl.DataFrame, columns: list[dict]
) -> Iterator[str]:
    patients = listing(dict.fromkeys(c["file"] for c in columns if c["table_name"] == "patients"))
    if not patients:
        return
    if flow.is_empty():
        yield f"{patients} has a header but no patients."
    causes = problems.filter(
        pl.col("check_name").is_in(_EXCLUDING),
        pl.col("table_name").str.contains("^(patients|outcomes|tblltfu|tblart|registry)"),
    ).sort("problems", descending=True, maintain_order=True)
    cause = (
        f" The commonest problem: {describe_problem(causes.row(0, named=True))}"
        if len(causes)
        else ""
    )
    for (name,), steps in flow.sort("analysis", "step").group_by("analysis", maintain_order=True):
        total, invalid = steps["remaining"][0], steps["excluded"][1]
        if invalid >= FEW_RECORDS and invalid > study.limits.invalid_share * total:
            yield (
                f"{invalid:,} of the {total:,} records in {patients} are invalid, over "
                f"{_limit(study)}.{cause}"
            )
            return
        if steps["remaining"][-1] == 0:
            excluded = steps.filter(pl.col("excluded") > 0).select("excluded", "reason").rows()
            counts = ", ".join(f"{count:,} {reason}" for count, reason in excluded)
            fix = cause if invalid == total else " Check its `include` rules."
            yield f"analysis '{name}' has no patients left. Excluded: {counts}.{fix}"


def _limit(study: Study) -> str:
    return f"{100 * study.limits.invalid_share:g}% (limits.invalid_share)"
