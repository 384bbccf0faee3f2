"""The first step of a run: reads the study and its files, and writes them as tables."""

import hashlib
import json
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import duckdb
import polars as pl

from lesql import runs
from lesql.errors import LesqlError
from lesql.labels import plain_name
from lesql.project import SEEDS, WORK_SCHEMA
from lesql.readers.extract import PREFIX, Extract, find_extract
from lesql.readers.formats import DATABASE, Reading, format_of, is_own_database
from lesql.readers.problems import create_problems
from lesql.readers.published import read_published
from lesql.readers.rates import tidy_rates
from lesql.readers.reference import read_reference
from lesql.readers.tables import TABLES
from lesql.readers.typed import Loaded
from lesql.requirements import check_requirements
from lesql.results.published import published_fits
from lesql.sql import write_frame
from lesql.study.expressions import Columns, study_sql
from lesql.study.load import load_study
from lesql.study.patient_columns import DERIVED
from lesql.study.schema import Study
from lesql.study.settings import cohort_analyses, settings_tables

_INPUT_COLUMNS = {
    "table_name": pl.String,
    "file": pl.String,
    "first_row": pl.Int64,
    "column_name": pl.String,
    "header": pl.String,
    "filled": pl.Int64,
}


def load_inputs(connection: duckdb.DuckDBPyConnection, study_path: Path) -> pl.DataFrame:
    """Write the extract and settings tables, and return the one row of the `study` model."""
    run = runs.start_run(connection, study_path)
    study = load_study(study_path)
    spill = Path(connection.execute("select current_setting('temp_directory')").fetchall()[0][0])
    beside = next(
        folder for folder in (spill, spill.parent, Path(tempfile.gettempdir())) if folder.is_dir()
    )
    # Copies of patient data stay on the database's disk, not in a shared temporary folder.
    with tempfile.TemporaryDirectory(prefix=".lesql-", dir=beside) as scratch:
        reading = Reading(study, connection, Path(scratch).resolve())
        try:
            files, tables = _load(reading, study_path.parent)
        except duckdb.CatalogException as error:
            raise LesqlError(f"cannot load the extract: {str(error).splitlines()[0]}") from None
    for name, frame in tables.items():
        write_frame(connection, f"{WORK_SCHEMA}.{name}", frame)
    columns = tables["input_columns"].to_dicts()
    return pl.DataFrame(
        run
        | {
            "settings": study.model_dump_json(by_alias=True),
            "inputs": json.dumps(files, ensure_ascii=False),
            "input_columns": json.dumps(columns),
        }
    )


def _load(
    reading: Reading, folder: Path
) -> tuple[list[dict[str, object]], dict[str, pl.DataFrame]]:
    study, connection = reading.study, reading.connection
    create_problems(connection)
    extract = find_extract(reading, folder)
    paths = {
        location.path
        for location in extract.locations.values()
        if not (format_of(location.path) in DATABASE and is_own_database(reading, location.path))
    }
    with ThreadPoolExecutor(1) as pool:
        checksums = {path: pool.submit(_checksum, path) for path in paths}
        available = extract.headers | {"country", "region"} & _described(extract)
        reference = read_reference(
            reading, folder, available or set(map(plain_name, study.covariates))
        )
        extract.load(reference.strata)
    _store_rates(extract)
    columns = _covariate_columns(extract)
    strata = reference.strata if study.extract else []
    snippets = study_sql(study, cohort_analyses(study), columns, strata, extract.has_rates)
    check_requirements(extract, columns)
    published, coefficient_files = _published(reading, folder)
    loaded = [*extract.loaded.values(), *reference.loaded, *coefficient_files]
    files = [
        {
            "table": found.table,
            "file": str(found.raw.location),
            "rows": found.rows,
            "sha256": (
                checksums[path].result()
                if (path := found.raw.location.path) in checksums
                else None
                if format_of(path) in DATABASE
                else _checksum(path)
            ),
        }
        for found in loaded
    ]
    return files, settings_tables(study) | {
        "study_sql": pl.DataFrame({"name": list(snippets), "sql": list(snippets.values())}),
        "reference_rates": reference.rates,
        "reference_strata": pl.DataFrame({"name": reference.strata}, {"name": pl.String}),
        "published_fits": published,
        "input_columns": _input_columns(list(extract.loaded.values())),
        "checks": pl.read_csv(SEEDS / "data_checks.csv"),
    }


def _described(extract: Extract) -> set[str]:
    """What a table of programmes may add to its patients."""
    has_programmes = {"programmes", "tblcenter", "tblprogram"} & set(extract.locations)
    return {"country", "region"} if has_programmes else set()


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _store_rates(extract: Extract) -> None:
    connection = extract.reading.connection
    frame = connection.sql(
        f"select * exclude (table_row) from {PREFIX}rates order by table_row"
    ).pl()
    if extract.has_rates:
        frame = tidy_rates(frame, extract.loaded["rates"], extract.reading.study)
    else:
        frame = frame.with_columns(pl.col("age").cast(pl.Int32), middle_age=pl.lit(0, pl.Int32))
    write_frame(connection, f"{WORK_SCHEMA}.given_rates", frame)


def _covariate_columns(extract: Extract) -> Columns:
    kinds: dict[str, str] = {column.name: column.kind for column in extract.extras}
    if not extract.has_rates:
        kinds |= {column.name: column.kind for column in TABLES["patients"]} | DERIVED
    return Columns(
        kinds, str(extract.main.location) if extract.main else "", sorted(extract.headers)
    )


def _published(reading: Reading, folder: Path) -> tuple[pl.DataFrame, list[Loaded]]:
    study: Study = reading.study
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


def _input_columns(tables: list[Loaded]) -> pl.DataFrame:
    rows = [
        (
            found.table,
            str(found.raw.location),
            found.raw.first_row,
            name,
            source.header,
            found.filled[name],
        )
        for found in tables
        for name, source in found.found.items()
    ]
    return pl.DataFrame(rows, _INPUT_COLUMNS, orient="row")
