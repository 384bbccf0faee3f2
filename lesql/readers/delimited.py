"""Finds the encoding, delimiter and header of a text table, and tidies what DuckDB cannot read."""

import codecs
import csv
import gzip
import io
import zlib
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import IO, cast

from lesql.errors import LesqlError
from lesql.labels import plain_name

HEADER_SEARCH_ROWS = 50
_DELIMITERS = (",", ";", "\t", "|")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"]
_UTF8 = "utf-8-sig"


@dataclass(frozen=True)
class Layout:
    encoding: str
    delimiter: str
    header: list[str]
    header_row: int
    is_encoding_guessed: bool

    @property
    def is_plain(self) -> bool:
        """Whether DuckDB can read the file where it lies."""
        return self.encoding == _UTF8 and self.header_row == 1


def find_layout(path: Path, expected: Collection[str], encoding: str | None) -> Layout:
    """`expected` holds plain column names; the row with most of them is the header."""
    marked = _marked_encoding(path)
    chosen = marked or encoding or _guess_code_page(path)
    with open_text(path, chosen) as file:
        lines = list(islice(file, HEADER_SEARCH_ROWS))
    candidates = [list(csv.reader(lines, delimiter=delimiter)) for delimiter in _DELIMITERS]
    best = [find_header(rows, expected) for rows in candidates]
    choice = max(range(len(best)), key=lambda index: best[index][1])
    row = best[choice][0]
    if not any(field.strip() for fields in candidates[choice] for field in fields):
        raise LesqlError(f"{path.name} is empty. It needs a header row and the data.")
    header = [field.strip() for field in candidates[choice][row]]
    return Layout(chosen, _DELIMITERS[choice], header, row + 1, not marked and not encoding)


def find_header(
    rows: Iterable[Iterable[str | None]], expected: Collection[str]
) -> tuple[int, tuple[int, int]]:
    """The header's index and its score: known names, then filled fields."""
    scores = []
    for fields in rows:
        names = [plain_name(field) for field in fields if field and field.strip()]
        scores.append((len(set(names) & set(expected)), len(names)))
    best = max(scores, default=(0, 0))
    return (scores.index(best) if scores else 0), best


def write_plain_copy(path: Path, layout: Layout, copy: Path) -> None:
    """Rewrite as UTF-8 CSV under the header, keeping empty rows so that row numbers hold."""
    width = len(layout.header)
    named = max(index for index, name in enumerate(layout.header, 1) if name)
    with (
        open_text(path, layout.encoding) as file,
        copy.open("w", encoding="utf-8", newline="") as out,
    ):
        writer = csv.writer(out, lineterminator="\n")
        writer.writerow(range(width))
        reader = csv.reader(file, delimiter=layout.delimiter, strict=True)
        number = layout.header_row
        try:
            for number, fields in enumerate(islice(reader, number, None), number + 1):  # noqa: B020
                is_filled = any(field.strip() for field in fields)
                if is_filled and (len(fields) < named or "".join(fields[width:]).strip()):
                    raise LesqlError(
                        f"{path.name}, row {number}: {len(fields)} fields, but the header has "
                        f"{width}. Mend or remove the row; text that holds the delimiter needs "
                        "quotes."
                    )
                writer.writerow((fields + [""] * width)[:width])
        except csv.Error:
            raise LesqlError(
                f"{path.name}, row {number + 1}: a quotation mark is not closed. Mend the row."
            ) from None


@contextmanager
def open_text(path: Path, encoding: str) -> Iterator[IO[str]]:
    try:
        with _open_bytes(path) as raw:
            yield io.TextIOWrapper(raw, encoding, newline="")
    except (UnicodeError, LookupError):
        raise LesqlError(
            f"{path.name} is not {encoding} text. Set `encoding` in the study, as in cp1252."
        ) from None


def encoding_of(path: Path, encoding: str | None) -> str:
    return _marked_encoding(path) or encoding or _guess_code_page(path)


@contextmanager
def _open_bytes(path: Path) -> Iterator[IO[bytes]]:
    try:
        with gzip.open(path) if path.suffix.lower() == ".gz" else path.open("rb") as file:
            yield cast(IO[bytes], file)
    except (OSError, EOFError, zlib.error) as error:
        raise LesqlError(f"cannot read {path.name}: {error}. Export or copy it again.") from None


def _marked_encoding(path: Path) -> str | None:
    """The encoding that the bytes themselves prove, if any."""
    with _open_bytes(path) as file:
        chunk = file.read(4096)
        for mark, encoding in _MARKS:
            if chunk.startswith(mark):
                return encoding
        if chunk.count(0) > len(chunk) / 4:
            return "utf-16-le" if chunk[1::2].count(0) > chunk[::2].count(0) else "utf-16-be"
        decoder = codecs.getincrementaldecoder("utf-8")()
        try:
            while chunk:
                decoder.decode(chunk)
                chunk = file.read(1 << 20)
            decoder.decode(b"", final=True)
        except UnicodeDecodeError:
            return None
    return _UTF8


def _guess_code_page(path: Path) -> str:
    from charset_normalizer import from_bytes

    with _open_bytes(path) as file:
        sample = b"".join(islice((line for line in file if not line.isascii()), 500))
    text = sample.decode(errors="replace")
    damaged = text.count("\ufffd")
    if damaged <= sum(not letter.isascii() for letter in text) / 3:
        raise LesqlError(
            f"{path.name} is UTF-8 with some bytes that are not. Save it again as UTF-8, or set "
            "`encoding` in the study if it is in a code page."
        )
    # Few accents fit several code pages, so the commonest wins wherever it is plausible.
    for pages in (_CODE_PAGES[:1], _CODE_PAGES):
        if match := from_bytes(sample, cp_isolation=pages, enable_fallback=False).best():
            return match.encoding
    return _CODE_PAGES[0]
