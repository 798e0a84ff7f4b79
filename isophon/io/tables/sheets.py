"""Any file with a table, as sheets of rows: delimited text, also packed, or a workbook."""

import csv
import gzip
import io
import itertools
import re
import zlib
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from isophon.errors import InputError
from isophon.io import files
from isophon.io.faults import some
from isophon.io.tables.numbers import split_number
from isophon.io.tables.rows import MAX_COLUMNS, Row, Sheet, check_row_count
from isophon.io.tables.text import STRAY_BYTES, encoding_of

MAX_LINE_CHARACTERS = 2**23
ZIP_MARK, XLS_MARK = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"

_SEPARATORS = (";", "\t", ",", "|", " ")
_SEPARATOR_LINE = re.compile(r'"?sep=([^"\r\n])"?[;,\s]*', re.I)
_MARKUP = re.compile(rb"(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table)\b", re.I)


def open_sheets(path: Path, name: str, layer: str | None = None) -> list[Sheet]:
    """The candidates for the table in a file. Its content tells the format."""
    start = first_bytes(path)
    if start == XLS_MARK:
        from isophon.io.tables.xls import xls_sheets

        return _chosen(xls_sheets(path, name), name, layer)
    if start != ZIP_MARK:
        if layer is not None:
            raise InputError(f'{name} is a text file and has no sheets. Remove layer = "{layer}".')
        return text_sheets(read_text_file(path, name), name)
    with files.open_archive(path, name) as archive:
        packed = archive.namelist()
        if "[Content_Types].xml" in packed:
            from isophon.io.tables.xlsx import xlsx_sheets

            return _chosen(xlsx_sheets(path, name), name, layer)
        if "content.xml" in packed:
            from isophon.io.tables.ods import ods_sheets

            return _chosen(ods_sheets(archive, name), name, layer)
        texts = [m for m in packed if re.fullmatch(r"(?!__MACOSX).*\.(csv|tsv|txt)", m, re.I)]
        chosen = [member for member in texts if layer in (None, member)]
        if len(chosen) == 1:
            return text_sheets(files.read_member(archive, chosen[0], name), name)
    if texts:
        raise InputError(f"{name} holds the tables {some(texts, 10)}. Set layer to one of them.")
    raise InputError(f"{name} is neither a workbook nor a zip file with a text table. Unpack it.")


def first_bytes(path: Path) -> bytes:
    with path.open("rb") as stream:
        return stream.read(4)


def read_text_file(path: Path, name: str) -> bytes:
    """Unpacked, if it is gzipped."""
    raw = files.read_bytes(path, name)
    if not raw.startswith(b"\x1f\x8b"):
        return raw
    try:
        with gzip.open(io.BytesIO(raw)) as stream:
            # Measured first, so that a file past the limit is never held.
            if stream.seek(files.MAX_TABLE_BYTES + 1) > files.MAX_TABLE_BYTES:
                raise InputError(
                    f"{name} unpacks to more than the limit of {files.MAX_TABLE_BYTES >> 20} MiB. "
                    "Split it, or remove what the calculation does not need."
                )
            stream.seek(0)
            return stream.read()
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{name} is damaged ({error}). Download it again.") from None


def _chosen(sheets: list[Sheet], name: str, layer: str | None) -> list[Sheet]:
    if layer is None:
        return [sheet for sheet in sheets if not sheet.is_hidden]
    titles = [sheet.title or "" for sheet in sheets]
    named = [title.strip().casefold() == layer.strip().casefold() for title in titles]
    if not any(named):
        raise InputError(f'{name} has no sheet "{layer}". Set layer to one of: {some(titles, 40)}.')
    return list(itertools.compress(sheets, named))


def text_sheets(raw: bytes, name: str) -> list[Sheet]:
    """The text split at each usual separator, or at the one that its `sep=` line names."""
    encoding = encoding_of(raw, name)
    if _MARKUP.match(raw[:1000]):
        raise InputError(
            f"{name} is a web page or XML, whatever its name says. If a spreadsheet opens it, save "
            "it from there as CSV; if it comes from a portal, download it again."
        )
    check_row_count(max(raw.count(b"\n"), raw.count(b"\r")), name)
    csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE_CHARACTERS))
    stated = _SEPARATOR_LINE.fullmatch(next(_lines(raw, encoding, name), ""))
    return [
        Sheet(
            partial(_headed_rows, raw, encoding, name, separator, skip=int(bool(stated))),
            separator=separator,
            encoding=encoding.removesuffix("-sig"),
        )
        for separator in (stated.groups() if stated else _SEPARATORS)
    ]


def _lines(raw: bytes, encoding: str, name: str) -> Iterator[str]:
    stream = io.TextIOWrapper(io.BytesIO(raw), encoding, errors=STRAY_BYTES)
    while line := stream.readline(MAX_LINE_CHARACTERS):
        if len(line) == MAX_LINE_CHARACTERS:
            raise InputError(
                f"{name} has a line of over {MAX_LINE_CHARACTERS:,} characters. "
                "Give a table with one record per line."
            )
        yield line.lstrip("\ufeff").rstrip("\x1a")


def _text_rows(raw: bytes, encoding: str, name: str, separator: str, skip: int) -> Iterator[Row]:
    lines: Iterator[str] = itertools.islice(_lines(raw, encoding, name), skip, None)
    if separator == " ":
        lines = (line.replace("\t", " ").strip() + "\n" for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = skip + 1
    try:
        for number, cells in enumerate(reader, 1):
            # Another separator may still fit, so an overlong row is cut and not refused.
            cells = [cell.strip() for cell in cells[: MAX_COLUMNS + 1]]
            if any(cells):
                yield Row(number, line, cells)
            line = skip + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{name}, line {line}: {error}. Check its quotation marks.") from None


def _headed_rows(raw: bytes, encoding: str, name: str, separator: str, skip: int) -> Iterator[Row]:
    """The last comment above a table of numbers may be its header, as NumPy writes it."""
    rows = _text_rows(raw, encoding, name, separator, skip)
    comment = None
    for row in rows:
        is_comment = row.cells[0].startswith(("#", "%"))
        if comment:
            yield comment if is_comment else _as_header(comment, row, separator)
        if not is_comment:
            yield row
            yield from rows
            return
        comment = row
    if comment:
        yield comment


def _as_header(comment: Row, below: Row, separator: str) -> Row:
    """Split at whichever separator gives a name for each cell below."""
    numbers = sum(split_number(cell) is not None for cell in below.cells)
    is_split = len(comment.cells) == len(below.cells) and separator != " "
    if is_split or numbers < max(len(below.cells) / 2, 2):
        return comment
    text = separator.join(comment.cells).lstrip("#% ")
    for pattern in (*map(re.escape, _SEPARATORS[:-1]), r"(?<!\s)\s++(?![(\[])"):
        if len(names := re.split(pattern, text[:100_000])) == len(below.cells):
            return comment._replace(cells=[header.strip() for header in names])
    return comment
