"""Loads an extract into the `extract_*` tables that the SQL models read."""

from collections.abc import Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path

from lesql.errors import LesqlError, listing
from lesql.labels import plain_name
from lesql.project import PATIENT_SCHEMA
from lesql.readers import exchange
from lesql.readers.columns import Column, expected_headers, find_columns, missing_column
from lesql.readers.formats import Location, RawTable, Reading, open_table
from lesql.readers.keys import check_reading_keys
from lesql.readers.locate import locate_tables
from lesql.readers.problems import PROBLEMS, note_file
from lesql.readers.tables import REGISTRY_COLUMNS, STATUS_COLUMNS, STRICT_TABLES, TABLES
from lesql.readers.typed import Loaded, TableLoader, add_columns, infer_kind
from lesql.sql import identifier, literal
from lesql.study.patient_columns import extra_name, study_columns, where_columns

# The tables hold the columns that the files have. The views add the others, as nulls that cost
# nothing, and each row's place.
STORED = f"{PATIENT_SCHEMA}.stored_"
PREFIX = f"{PATIENT_SCHEMA}.extract_"


@dataclass
class Extract:
    reading: Reading
    locations: dict[str, Location]
    loaded: dict[str, Loaded]
    # The user's own columns that the study uses, of the patients or rates table.
    extras: list[Column]
    main: RawTable | None

    @property
    def headers(self) -> set[str]:
        """The plain names that the patients' columns can go by."""
        own = {plain_name(column.header) for column in self.main.columns} if self.main else set()
        return own | set(self.reading.study.columns.get("patients", {}))

    @property
    def matchable(self) -> set[str]:
        """What a reference's strata can be matched to: those, and what programmes add."""
        has_programmes = {"programmes", "tblcenter", "tblprogram"} & set(self.locations)
        return self.headers | ({"country", "region"} if has_programmes else set())

    @property
    def has_rates(self) -> bool:
        return "rates" in self.locations

    def load(self, reference_strata: Sequence[str]) -> None:
        reading = self.reading
        # A row's number is its place in the stored table, whatever the user's profile says.
        reading.connection.execute("set preserve_insertion_order = true")
        self._choose_extras(reference_strata)
        if "tblbas" in self.locations:
            self.loaded |= exchange.load_exchange(reading, self.locations, self.extras, STORED)
            if twice := sorted(set(self.loaded) & set(self.locations) & set(TABLES)):
                raise LesqlError(
                    f"the extract has {listing(twice)} both as such and in the exchange layout. "
                    "Remove one."
                )
        for table in TABLES:
            if table not in self.loaded:
                self._load_table(table)
        if "tblbas" in self.locations:
            exchange.add_programmes(reading, f"{STORED}programmes")
        self._merge_registry()
        self._assign_only_programme()
        for table in TABLES:
            own_row = [exchange.OUTCOME_ROW, STATUS_COLUMNS[0]] if table == "patients" else []
            self._create_view(table, [*self._columns(table), *own_row])
        for loaded in self.loaded.values():
            self._note_similar_columns(loaded)

    def _create_view(self, table: str, columns: Sequence[Column]) -> None:
        connection = self.reading.connection
        stored = connection.table(STORED + table).columns
        listed = ["rowid as table_row"]
        for column in columns:
            name = identifier(column.name)
            value = name if column.name in stored else "null"
            listed.append(f"cast({value} as {column.sql_type}) as {name}")
        query = f"select {', '.join(listed)} from {STORED}{table}"
        connection.execute(f"create or replace view {PREFIX}{table} as {query}")

    def _columns(self, table: str) -> list[Column]:
        return [*TABLES[table], *(self.extras if table in ("patients", "rates") else [])]

    def _load_table(self, table: str) -> None:
        reading, columns = self.reading, self._columns(table)
        if table not in self.locations:
            reading.connection.execute(f"create or replace table {STORED}{table} (absent boolean)")
            return
        renamed = reading.study.columns.get(table, {})
        if table in ("patients", "rates") and self.main:
            raw = self.main
        else:
            raw = open_table(reading, self.locations[table], expected_headers(columns, renamed))
        has_status = table == "patients" and self._check_patient_columns(raw)
        loader = TableLoader(reading, table, [*columns, *(STATUS_COLUMNS if has_status else ())])
        self.loaded[table] = loader.load(raw, STORED + table)
        if table in STRICT_TABLES:
            loader.require_readable(raw)
        if has_status:
            self._apply_status(self.loaded[table])

    def _check_patient_columns(self, raw: RawTable) -> bool:
        """Require what follow-up needs, and tell whether outcomes are a status and a date."""
        study = self.reading.study
        renamed = study.columns.get("patients", {})
        found = find_columns(raw, "patients", [*TABLES["patients"], *STATUS_COLUMNS], renamed)
        if not {"birth_date", "age_at_start"} & set(found):
            raise missing_column(raw, "patients", "birth_date", "birth_date")
        finds_cases = all(analysis.include.case_finding for analysis in study.analyses.values())
        if "start_date" not in found and not finds_cases:
            raise missing_column(raw, "patients", "start_date", "start_date")
        stated = {"status", "exit_date"} & set(renamed) or "status" in study.codes
        has_status = bool(stated) or ("status" in found and "death_date" not in found)
        for name in ("status", "exit_date") if has_status else ():
            if name not in found:
                raise missing_column(raw, "patients", name, name)
        return has_status

    def _apply_status(self, loaded: Loaded) -> None:
        add_columns(self.reading, f"{STORED}patients", TABLES["patients"])
        self.reading.connection.execute(f"""
            insert into {PROBLEMS}
            select if(status is null, 'date_without_outcome', 'outcome_without_date'), 'patients',
                {literal(loaded.raw.location)}, {literal(loaded.found["status"].header)},
                rowid + {loaded.raw.first_row}, patient_id, null, true
            from {STORED}patients
            where (status in ('dead', 'transferred') and exit_date is null)
                or (status is null and exit_date is not null);
            update {STORED}patients set
                death_date = coalesce(death_date, if(status = 'dead', exit_date, null)),
                transfer_date = coalesce(
                    transfer_date, if(status = 'transferred', exit_date, null)
                ),
                last_visit_date = greatest(
                    last_visit_date, if(status in ('alive', 'lost'), exit_date, null)
                )""")

    def _merge_registry(self) -> None:
        connection = self.reading.connection
        if registry := self.loaded.get("registry"):
            for table in ("patients", "registry"):
                add_columns(self.reading, STORED + table, REGISTRY_COLUMNS)
            names = [column.name for column in REGISTRY_COLUMNS]
            merged = {name: f"coalesce(linked.{name}, patients.{name})" for name in names}
            if "has_id" not in registry.found:
                merged["has_id"] = "coalesce(patients.has_id, true)"
            connection.execute(
                f"update {STORED}patients as patients "
                f"set {', '.join(f'{name} = {value}' for name, value in merged.items())} "
                f"from {STORED}registry as linked where linked.patient_id = patients.patient_id"
            )

    def _assign_only_programme(self) -> None:
        """Patients with no programme column belong to the one programme that is described."""
        patients, programmes = self.loaded.get("patients"), self.loaded.get("programmes")
        if patients and programmes and "programme" not in patients.found and programmes.rows == 1:
            add_columns(self.reading, f"{STORED}patients", [Column("programme")])
            self.reading.connection.execute(
                f"update {STORED}patients set programme = (select programme from "
                f"{STORED}programmes)"
            )

    def _choose_extras(self, reference_strata: Sequence[str]) -> None:
        study = self.reading.study
        table = "rates" if self.has_rates else "patients"
        known = {column.name for column in TABLES[table]}
        renamed = study.columns.get(table, {})
        banded, compared = study_columns(study), where_columns(study)
        for name in dict.fromkeys([*banded, *compared, *reference_strata]):
            if name in known or self.main is None:
                continue
            column = Column(
                extra_name(name), "number" if banded.get(name) else "text", headers=(name,)
            )
            if "tblbas" in self.locations:
                column = exchange.with_standard_codes(column, self.headers)
            if source := find_columns(self.main, table, [column], renamed).get(column.name):
                if name in compared and column.kind == "text":
                    column = infer_kind(self.reading, self.main, column, source)
                self.extras.append(column)
        check_reading_keys(study, [column.key for column in self.extras])

    def _note_similar_columns(self, loaded: Loaded) -> None:
        connection, raw = self.reading.connection, loaded.raw
        if "tblbas" not in self.locations:
            absent = [c.name for c in TABLES[loaded.table] if c.name not in loaded.found]
            for column in raw.columns:
                is_near = get_close_matches(plain_name(column.header), absent, cutoff=0.8)
                if is_near and column not in loaded.found.values():
                    note_file(
                        connection, "similar_column", loaded.table, raw.location, column.header
                    )


def find_extract(reading: Reading, folder: Path) -> Extract:
    """Locate the tables and read the header of the main one, loading nothing yet."""
    study = reading.study
    if study.extract is None:
        return Extract(reading, {}, {}, [], None)
    path = folder / Path(study.extract).expanduser()
    locations, others = locate_tables(reading, path, [*TABLES, *exchange.EXCHANGE_TABLES])
    mains = [name for name in ("patients", "tblbas", "rates") if name in locations]
    if not mains:
        present = listing([*map(str, locations.values()), *map(str, others)]) or "nothing readable"
        raise LesqlError(
            f"the extract {path} has no patients table. It has: {present}. Name the table "
            "`patients` (or `rates`, or `tblBAS`), or point `extract` at the one patients file."
        )
    if len(mains) > 1:
        raise LesqlError(f"the extract has both {' and '.join(mains)}. Keep one of them.")
    for other in others:
        name = plain_name(other.part or other.path.name.split(".")[0])
        absent = [table for table in TABLES if table not in locations and table != "rates"]
        if get_close_matches(name, absent, cutoff=0.7) or any(
            name[:3] == t[:3] for t in absent if t != "registry"
        ):
            note_file(reading.connection, "unused_table", "extract", other)
    main = mains[0]
    columns = exchange.EXCHANGE_TABLES.get(main) or TABLES[main]
    renamed = study.columns.get("rates" if main == "rates" else "patients", {})
    raw = open_table(reading, locations[main], expected_headers(columns, renamed))
    return Extract(reading, locations, {}, [], raw)
