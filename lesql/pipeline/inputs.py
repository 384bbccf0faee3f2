"""The first step of a run: reads the study and its files, and writes them as tables."""

import hashlib
import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import duckdb
import polars as pl

from lesql.errors import LesqlError
from lesql.fitting.published import published_fits
from lesql.labels import plain_name
from lesql.pipeline import runs
from lesql.pipeline.scratch import scratch_folder
from lesql.pipeline.skipped import write_skipped
from lesql.project import SEEDS, WORK_SCHEMA
from lesql.readers.databases import is_own_database
from lesql.readers.extract import PREFIX, STORED, Extract, find_extract
from lesql.readers.problems import INPUT_COLUMNS, create_problems
from lesql.readers.published import read_published
from lesql.readers.rates import tidy_rates
from lesql.readers.raw import Reading
from lesql.readers.readings import describe_readings
from lesql.readers.reference import read_reference
from lesql.readers.requirements import refuse_unusable_columns, unmet_needs
from lesql.readers.tables import TABLES
from lesql.readers.typed import Loaded
from lesql.sql import write_frame
from lesql.study.changing import with_tests_settled
from lesql.study.expressions import Columns, study_sql
from lesql.study.load import load_study
from lesql.study.patient_columns import DERIVED
from lesql.study.rules import check_study
from lesql.study.settings import cohort_analyses, settings_tables


def load_inputs(
    connection: duckdb.DuckDBPyConnection, study_path: Path, run_id: str
) -> pl.DataFrame:
    """Write the extract and settings tables, and return the one row of the `study` model."""
    run = runs.start_run(connection, study_path, run_id)
    study = load_study(study_path)
    with scratch_folder(_spill_disk(connection)) as scratch, ExitStack() as closing:
        create_problems(connection)
        reading = Reading(study, connection, scratch, closing=closing)
        extract = _settled(find_extract(reading, study_path.parent))
        study, described = extract.reading.study, _load(extract, study_path.parent)
    write_skipped(connection, study)
    texts = {name: json.dumps(value, ensure_ascii=False) for name, value in described.items()}
    return pl.DataFrame(run | texts | {"settings": study.model_dump_json(by_alias=True)})


def _spill_disk(connection: duckdb.DuckDBPyConnection) -> Path | None:
    """Copies of patient data stay where DuckDB spills, not in a shared temporary folder."""
    spill = Path(connection.execute("select current_setting('temp_directory')").fetchall()[0][0])
    return next((folder for folder in (spill, spill.parent) if folder.is_dir()), None)


def _settled(extract: Extract) -> Extract:
    """With what only the extract's headers can settle: which covariates follow the tests."""
    study = with_tests_settled(extract.reading.study, extract.headers)
    check_study(study)
    for name, analysis in study.analyses.items():
        if analysis.changing and (extract.has_rates or not study.extract):
            raise LesqlError(
                f"analysis '{name}': {analysis.changing} changes during follow-up, which needs an "
                "extract of patients."
            )
    return replace(extract, reading=replace(extract.reading, study=study))


def _load(extract: Extract, folder: Path) -> dict[str, object]:
    reading = extract.reading
    study, connection = reading.study, reading.connection
    # The database that is being written has no lasting checksum.
    paths = {raw.location.given_path for raw in extract.located.files if not raw.location.address}
    with ThreadPoolExecutor(1) as pool:
        checksums = {p: pool.submit(_checksum, p) for p in paths if not is_own_database(reading, p)}
        reference = read_reference(
            reading, folder, extract.matchable or set(map(plain_name, study.covariates))
        )
        extract.load(reference.strata)
    columns = _covariate_columns(extract)
    refuse_unusable_columns(extract, columns)
    strata = reference.strata if study.extract else []
    snippets = study_sql(study, cohort_analyses(study), columns, strata, extract.has_rates)
    published, coefficient_files = _published(reading, folder)
    tables = settings_tables(study) | {
        "study_sql": pl.DataFrame({"name": list(snippets), "sql": list(snippets.values())}),
        "reference_rates": reference.spelt_as(extract.levels),
        "reference_strata": pl.DataFrame({"name": reference.strata}, {"name": pl.String}),
        "reference_facts": pl.DataFrame(
            {"last_age": [reference.last_age], "is_all_cause": [reference.is_all_cause]}
        ),
        "given_rates": _given_rates(extract),
        "published_fits": published,
        "checks": pl.read_csv(SEEDS / "data_checks.csv").with_row_index("priority"),
    }
    for name, frame in tables.items():
        write_frame(connection, f"{WORK_SCHEMA}.{name}", frame)
    others = [*reference.loaded, *coefficient_files]
    digests = {path: digest.result() for path, digest in checksums.items()}
    digests |= {path: _checksum(path) for path in {o.raw.location.given_path for o in others}}
    inputs = [
        {
            "table": found.table,
            "file": str(part.raw.location),
            "rows": part.rows,
            "sha256": digests.get(part.raw.location.given_path),
        }
        for found in (*extract.loaded.values(), *others)
        for part in found.parts
    ]
    return {
        "inputs": inputs,
        "input_columns": connection.table(INPUT_COLUMNS).pl().to_dicts(),
        "readings": describe_readings(extract, others),
        "unmet": list(unmet_needs(extract)),
    }


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _given_rates(extract: Extract) -> pl.DataFrame:
    query = f"select * exclude (table_row) from {PREFIX}rates order by table_row"
    frame = extract.reading.connection.sql(query).pl()
    if extract.has_rates:
        return tidy_rates(extract.reading, frame, extract.loaded["rates"], f"{STORED}rates")
    ages = dict.fromkeys(("age", "until_age", "middle_age"), pl.lit(0, pl.Int32))
    return frame.with_columns(**ages)


def _covariate_columns(extract: Extract) -> Columns:
    kinds: dict[str, str] = {column.name: column.kind for column in extract.extras}
    if not extract.has_rates:
        kinds |= {column.name: column.kind for column in TABLES["patients"]} | DERIVED
    return Columns(
        kinds, str(extract.main.location) if extract.main else "", sorted(extract.headers)
    )


def _published(reading: Reading, folder: Path) -> tuple[pl.DataFrame, list[Loaded]]:
    study = reading.study
    rows, files = [], {}
    for name, analysis in study.analyses.items():
        if file := analysis.model.coefficients:
            frame, files[file] = read_published(reading, folder / file, analysis)
            try:
                rows += [(name, fit.to_json()) for fit in published_fits(frame, analysis)]
            except LesqlError as error:
                raise LesqlError(f"{file}: {error}") from None
    schema = {"analysis": pl.String, "fit": pl.String}
    return pl.DataFrame(rows, schema, orient="row"), list(files.values())
