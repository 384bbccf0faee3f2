"""Finds the tables of an extract: files in a folder, sheets in a workbook or database tables."""

from pathlib import Path

from lesql.errors import LesqlError, listing
from lesql.labels import plain_name
from lesql.project import PATIENT_SCHEMA, WORK_SCHEMA
from lesql.readers import formats
from lesql.readers.formats import Location, Reading


def locate_tables(
    reading: Reading, extract: Path, known: list[str]
) -> tuple[dict[str, Location], list[Location]]:
    """The location of each known table, by plain name, and whatever else is there."""
    if not extract.exists():
        raise LesqlError(f"there is no extract at {extract}. Paths are relative to the study file.")
    if extract.is_dir():
        files = sorted(file for file in extract.iterdir() if _is_table_file(file))
        candidates = [(_file_name(file), Location(file)) for file in files]
        if not any(name in known for name, _ in candidates):
            books = [file for file in files if formats.format_of(file) in formats.EXCEL]
            candidates += [part for book in books for part in _parts(reading, book)]
    else:
        candidates = _parts(reading, extract)
        is_database = formats.format_of(extract) in formats.DATABASE
        if len(candidates) <= 1 and not is_database and not any(n in known for n, _ in candidates):
            return {
                "rates" if _file_name(extract) == "rates" else "patients": Location(extract)
            }, []
    found: dict[str, Location] = {}
    for name, location in candidates:
        if name in found:
            raise LesqlError(
                f"the extract has the table {name} twice: {listing([found[name], location])}. "
                "Remove one."
            )
        if name in known:
            found[name] = location
    return found, [location for name, location in candidates if name not in known]


def _is_table_file(file: Path) -> bool:
    is_hidden = file.name.startswith((".", "~$"))
    suffix = formats.format_of(file)
    return not is_hidden and suffix in formats.FORMATS and suffix not in formats.DATABASE


def _file_name(file: Path) -> str:
    return plain_name(Path(file.stem).stem if file.suffix.lower() == ".gz" else file.stem)


def _parts(reading: Reading, path: Path) -> list[tuple[str, Location]]:
    suffix = formats.format_of(path)
    if suffix in formats.EXCEL:
        return [
            (plain_name(part), Location(path, part)) for part in formats.parts_of(reading, path)
        ]
    if suffix in formats.DATABASE:
        return [
            (plain_name(part.split(".", 1)[1]), Location(path, part))
            for part in formats.parts_of(reading, path)
            if not part.startswith((f"{PATIENT_SCHEMA}.", f"{WORK_SCHEMA}."))
        ]
    return []
