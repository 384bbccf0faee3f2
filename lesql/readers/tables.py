"""The input tables and their columns."""

from lesql.readers import values
from lesql.readers.columns import Column

PATIENT_ID = Column("patient_id", "id", required=True)
REGISTRY_COLUMNS = (
    Column("has_id", "flag", vital=True),
    Column("registry_death_date", "date", vital=True),
    Column("registry_checked_date", "date", vital=True),
)
STATUS_COLUMNS = (
    Column("status", "code", vital=True, codes=values.STATUS),
    Column("exit_date", "date", vital=True),
)
_LAB_RESULT = (
    PATIENT_ID,
    Column("test_date", "date", required=True),
    Column("value", "number", required=True),
)

TABLES: dict[str, tuple[Column, ...]] = {
    "patients": (
        PATIENT_ID,
        Column("sex", "sex", required=True, vital=True),
        Column("birth_date", "date", vital=True),
        Column("age_at_start", "number"),
        Column("start_date", "date", vital=True),
        Column("programme"),
        Column("enrolment_date", "date", vital=True),
        Column("last_visit_date", "date", vital=True),
        Column("death_date", "date", vital=True),
        Column("transfer_date", "date", vital=True),
        *REGISTRY_COLUMNS,
        Column("baseline_cd4", "number"),
        Column("baseline_viral_load", "number"),
        Column("aids_date", "date"),
        Column("eligibility_end_date", "date", vital=True),
        Column("country"),
        Column("region", "region"),
    ),
    "visits": (PATIENT_ID, Column("visit_date", "date", required=True)),
    "cd4_counts": _LAB_RESULT,
    "viral_loads": _LAB_RESULT,
    "programmes": (
        Column("programme", required=True),
        Column("closure_date", "date"),
        Column("ascertainment", "code", codes=values.ASCERTAINMENT),
        Column("country"),
        Column("region", "region"),
        Column("clinical_only", "code", codes=values.CLINICAL_ONLY),
    ),
    "registry": (PATIENT_ID, *REGISTRY_COLUMNS),
    "cd4_thresholds": (
        Column("country", required=True),
        Column("from_date", "date", required=True),
        Column("threshold", "number", required=True),
    ),
    "tracing": (
        Column("sex", "sex", required=True),
        Column("birth_date", "date"),
        Column("age_at_start", "number"),
        Column("start_date", "date", required=True),
        Column("last_visit_date", "date", required=True),
        Column("baseline_cd4", "number", required=True),
        Column("death_date", "date", required=True),
        Column("last_alive_date", "date", required=True),
    ),
    "rates": (
        Column("age", required=True),
        Column("sex", "sex"),
        Column("duration", "number"),
        Column("year", "number"),
        Column("deaths", "number"),
        Column("person_years", "number"),
        Column("rate", "number"),
    ),
}
# No patient stands behind a row of these, so an unreadable value cannot be set aside.
STRICT_TABLES = ("programmes", "cd4_thresholds", "rates")
