"""Where the dbt project is, and the schemas that it builds."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent
# A wheel carries the project inside the package; in a clone it is the parent folder.
ROOT = (
    _PACKAGE.parent
    if (_PACKAGE.parent / "models/inputs/study.py").exists()
    else (_PACKAGE / "dbt_project")
)
SEEDS = ROOT / "seeds"

RESULTS_SCHEMA = "main"
PATIENT_SCHEMA = "patient_data"
WORK_SCHEMA = "lesql_work"
# Ends the comment of every table that lesql may replace; macros/comments.sql writes it too.
OWNER_MARK = "Built by lesql."
# `lesql run` names the study here, because dbt would render a path in --vars as Jinja.
STUDY_VARIABLE = "LESQL_STUDY"


def result_tables() -> list[str]:
    """The aggregate tables, which are all that is in the results schema."""
    return sorted(file.stem for file in (ROOT / "models/results").glob("*.yml"))
