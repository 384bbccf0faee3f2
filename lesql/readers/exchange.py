"""Maps the IeDEA Data Exchange Standard and HICDEP to the input tables."""

from collections.abc import Sequence
from dataclasses import replace

from lesql.readers.columns import Column, Kind, expected_headers
from lesql.readers.formats import Location, Reading, open_table
from lesql.readers.problems import PROBLEMS
from lesql.readers.tables import TABLES
from lesql.readers.typed import Loaded, TableLoader, add_columns
from lesql.sql import identifier, literal

_PATIENT = Column("patient_id", "id", required=True, headers=("PATIENT",))
_PRECISION = {"d": "D", "m": "M", "y": "Y", "<": "<", ">": ">", "u": "U"}
_ROUTES = {"1": "MSM", "6": "heterosexual", "99": None} | dict.fromkeys(("2", "3", "7"), "IDU")
_ROUTES |= dict.fromkeys(("4", "5", "8", "9", "10", "90"), "other")


def _column(name: str, kind: Kind, *headers: str, required: bool = False) -> Column:
    return Column(name, kind, required, headers=headers)


def _date(name: str, *headers: str, required: bool = False, vital: bool = False) -> list[Column]:
    precision = tuple(f"{header}_A" for header in headers)
    return [
        Column(name, "date", required, vital, headers),
        Column(f"{name}_precision", "code", headers=precision, codes=_PRECISION),
    ]


_OUTSIDE_THE_STANDARD = (
    "has_id",
    "registry_death_date",
    "registry_checked_date",
    "baseline_cd4",
    "baseline_viral_load",
    "eligibility_end_date",
    "country",
    "region",
)
_ADDED = [column for column in TABLES["patients"] if column.name in _OUTSIDE_THE_STANDARD]
EXCHANGE_TABLES: dict[str, list[Column]] = {
    "tblbas": [
        _PATIENT,
        Column("sex", "sex", True, True, ("SEX", "GENDER")),
        _column("programme", "text", "PROGRAM"),
        _column("centre", "text", "CENTER_ENROL", "CENTER", "CENTER_LAST"),
        *_date("birth_date", "BIRTH_D", required=True, vital=True),
        *_date("enrolment_date", "ENROL_D", vital=True),
        *_date("start_date", "RECART_D", "HAART_D", vital=True),
        *_date("aids_date", "AIDS_D"),
        *_ADDED,
    ],
    "tblltfu": [
        _PATIENT,
        _column("died", "flag", "DEATH_Y"),
        *_date("death_date", "DEATH_D", vital=True),
        *_date("drop_date", "DROP_D", vital=True),
        _column("drop_reason", "text", "DROP_RS"),
        *_date("transfer_date", "TRANSFER_D", vital=True),
        *_date("last_visit_date", "L_ALIVE_D"),
        *_ADDED,
    ],
    "tblvis": [_PATIENT, *_date("visit_date", "VIS_D", required=True)],
    "tblart": [
        _PATIENT,
        *_date("treatment_date", "ART_SD", required=True),
        _column("reason", "text", "ARTSTART_RS"),
    ],
    "tbllab_cd4": [
        _PATIENT,
        *_date("test_date", "CD4_D", required=True),
        _column("value", "number", "CD4_V", required=True),
        Column("unit", "code", headers=("CD4_U",), codes={"1": "count", "2": "percentage"}),
    ],
    "tbllab_rna": [
        _PATIENT,
        *_date("test_date", "RNA_D", required=True),
        _column("value", "number", "RNA_V", required=True),
        _column("lower_limit", "number", "RNA_L"),
    ],
    "tblcenter": [
        _column("centre", "text", "CENTER", required=True),
        _column("programme", "text", "PROGRAM"),
        Column("country"),
        _column("closure_date", "date", "CLOSE_D"),
    ],
    "tblprogram": [
        _column("programme", "text", "PROGRAM", required=True),
        *(
            c
            for c in TABLES["programmes"]
            if c.name in ("region", "ascertainment", "clinical_only")
        ),
    ],
}
# The input table that each becomes, for the file names and row numbers in messages.
_BECOMES = {
    "tblbas": "patients",
    "tblvis": "visits",
    "tbllab_cd4": "cd4_counts",
    "tbllab_rna": "viral_loads",
}
# The place of each patient in tblLTFU, to which a problem with an outcome points.
OUTCOME_ROW = Column("outcome_row", "number")
_IS_TRANSFER = "replace(drop_reason, ',', '.') in ('4', '4.1')"


def with_standard_codes(column: Column, headers: set[str]) -> Column:
    """A covariate of tblBAS, where the standard says how it is coded."""
    if column.key == "route" and "route" not in headers:
        return replace(column, kind="code", headers=("MODE",), codes=_ROUTES)
    if column.key == "mode" and column.kind == "text":
        return replace(column, kind="code", codes={c: r and c for c, r in _ROUTES.items()})
    return column


def load_exchange(
    reading: Reading, locations: dict[str, Location], extras: Sequence[Column], prefix: str
) -> dict[str, Loaded]:
    """Write the input tables, named `prefix` + table. Their rows keep the files' order."""
    connection = reading.connection
    loaded = {}
    for name, standard in EXCHANGE_TABLES.items():
        columns = [*standard, *extras] if name == "tblbas" else standard
        table = _BECOMES.get(name, name)
        loader = TableLoader(reading, table, columns, is_exchange=True)
        if name not in locations:
            listed = ", ".join(f"{identifier(c.name)} {c.sql_type}" for c in columns)
            connection.execute(f"create or replace temp table {name} ({listed})")
            continue
        raw = open_table(reading, locations[name], expected_headers(columns, loader.renamed))
        loaded[table] = loader.load(raw, f"temp.{name}")
        add_columns(reading, f"temp.{name}", columns)
        _apply_precision(reading, name, loaded[table])
    _record_problems(reading, loaded)
    for table, query in _queries(extras, loaded).items():
        connection.execute(f"create or replace table {prefix}{table} as {query}")
    for name in set(EXCHANGE_TABLES) - {"tblcenter", "tblprogram"}:
        connection.execute(f"drop table temp.{name}")
    return loaded


def add_programmes(reading: Reading, table: str) -> None:
    """Complete the programmes table, which an exchange folder need not have, from its own."""
    add_columns(reading, table, TABLES["programmes"])
    reading.connection.execute(f"""
        create or replace table {table} as
        select
            programme,
            coalesce(own.closure_date, centres.closure_date) as closure_date,
            coalesce(own.country, centres.country) as country,
            coalesce(own.region, tblprogram.region) as region,
            coalesce(own.ascertainment, tblprogram.ascertainment) as ascertainment,
            coalesce(own.clinical_only, tblprogram.clinical_only) as clinical_only
        from {table} as own
        full join (
            select coalesce(programme, centre) as programme, max(closure_date) as closure_date,
                case when count(distinct country) = 1 then min(country) end as country
            from tblcenter group by all
        ) as centres using (programme)
        full join (select distinct * from tblprogram) as tblprogram using (programme)
        order by own.rowid, programme""")


def _apply_precision(reading: Reading, name: str, loaded: Loaded) -> None:
    for precision in (column for column in loaded.found if column.endswith("_precision")):
        day = precision.removesuffix("_precision")
        if day in loaded.found:
            vague = f"{day} is not null and {precision} <> 'D'"
            _record(reading, name, loaded, "approximate_date", day, vague)
            reading.connection.execute(f"update {name} set {day} = null where {precision} = 'U'")


def _record_problems(reading: Reading, loaded: dict[str, Loaded]) -> None:
    for name in ("tblltfu", "tblart"):
        if name in loaded:
            orphan = (
                "patient_id not in (select patient_id from tblbas where patient_id is not null)"
            )
            _record(reading, name, loaded[name], "orphan", "patient_id", orphan)
    if outcomes := loaded.get("tblltfu"):
        repeated = "patient_id in (select patient_id from tblltfu group by all having count(*) > 1)"
        _record(reading, "tblltfu", outcomes, "duplicate_patient", "patient_id", repeated)
        for column, undated in {
            "died": "died and death_date is null",
            "drop_reason": f"{_IS_TRANSFER} and coalesce(drop_date, transfer_date) is null",
        }.items():
            _record(reading, "tblltfu", outcomes, "outcome_without_date", column, undated, True)


def _record(
    reading: Reading,
    name: str,
    loaded: Loaded,
    check: str,
    column: str,
    condition: str,
    invalidates: bool = False,
) -> None:
    if column in loaded.found:
        reading.connection.execute(
            f"insert into {PROBLEMS} select '{check}', '{loaded.table}', "
            f"{literal(loaded.raw.location)}, {literal(loaded.found[column].header)}, "
            f"rowid + {loaded.raw.first_row}, patient_id, null, {invalidates} "
            f"from {name} where {condition}"
        )


def _queries(extras: Sequence[Column], loaded: dict[str, Loaded]) -> dict[str, str]:
    patient = {
        "programme": "coalesce(tblbas.programme, centres.programme, tblbas.centre)",
        "age_at_start": "null::double",
        "start_date": "coalesce(tblbas.start_date, treatment.first_date)",
        "last_visit_date": f"greatest(last_visit_date, if({_IS_TRANSFER}, null, drop_date))",
        "death_date": "death_date",
        "transfer_date": f"coalesce(case when {_IS_TRANSFER} then drop_date end, transfer_date)",
    } | {name: f"coalesce(tblbas.{name}, outcomes.{name})" for name in _OUTSIDE_THE_STANDARD}
    listed = ", ".join(
        f"{patient.get(c.name, f'tblbas.{identifier(c.name)}')} as {identifier(c.name)}"
        for c in (*TABLES["patients"], *extras)
    )
    unreadable = (
        f"select row_number from {PROBLEMS} where table_name = '{{}}' and value is not null"
    )
    first_row = {table: found.raw.first_row for table, found in loaded.items()}
    return {
        "patients": f"""
            select {listed}, outcomes.outcome_row
            from tblbas
            left join (
                select distinct on (patient_id) *, rowid as outcome_row from tblltfu order by rowid
            ) as outcomes on tblbas.patient_id = outcomes.patient_id
            left join (select centre, min(programme) as programme from tblcenter group by all)
                as centres on tblbas.centre = centres.centre
            left join (
                select patient_id, min(treatment_date) as first_date from tblart
                where coalesce(reason, '') not in ('1', '40', '50') group by all
            ) as treatment on tblbas.patient_id = treatment.patient_id
            order by tblbas.rowid""",
        "visits": "select patient_id, visit_date from tblvis",
        "cd4_counts": f"""
            select patient_id, test_date, case when unit = 'count' or (unit is null and
                rowid + {first_row.get("cd4_counts", 0)} not in ({unreadable.format("cd4_counts")}
                    and check_name = 'unknown_code' and upper(column_name) = 'CD4_U'))
                then value end as value
            from tbllab_cd4 order by rowid""",
        "viral_loads": f"""
            select patient_id, test_date, case when value < 0 or (value is null and lower_limit > 0
                and rowid + {first_row.get("viral_loads", 0)} not in (
                    {unreadable.format("viral_loads")} and upper(column_name) = 'RNA_V'))
                then 0 else value end as value
            from tbllab_rna order by rowid""",
    }
