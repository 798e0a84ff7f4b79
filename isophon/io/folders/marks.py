"""Tells isophon's files by their content, where no record can.

Those are single plots, what releases up to 0.2.0 did not list (their reports, and the outputs of a
merge that was killed), and damaged records.
"""

import re
import zipfile
from pathlib import Path

PLOT_AUTHOR = "isophon plot"

_HEAD_BYTES = 2**23
_PLOT = PLOT_AUTHOR.encode()
_MARKS = {
    ".tif": rb'<Item name="software">isophon</Item>',
    ".nc": rb"Written by isophon \d",
    ".gpkg": rb'"lower_db" REAL, "upper_db" REAL, "label" TEXT, "colour" TEXT',
    ".csv": rb"\Alayer,period,lower_db,upper_db,area_m2(,method)?\r?\n",
    ".qml": rb'\A<\?xml .*\?>\n<qgis version="3\.22\.0" styleCategories="Symbology">\n  <pipe>',
    ".sld": rb'\A<\?xml version=\'1.0\' .*\?>\n<StyledLayerDescriptor [\s\S]*type="intervals"',
    ".json": rb'"software": "isophon"|"id": "isophon-|\A\{\s+"format_version": \d+,\s+"command"',
    **dict.fromkeys((".tile", ".part"), rb"\AISOTILE"),
    ".html": rb"""content="default-src 'none'; img-src data:;[\s\S]*<dd>isophon \d""",
    ".png": rb"pHYs\0\0\x1a\x25\0\0\x1a\x25\x01[\s\S]{8}IDAT",  # the map, by its 170 dpi
}
_REPORT_SHEETS = ((b"Settings", b"Sources"), (b"Einstellungen", b"Quellen"))


def is_marked(path: Path) -> bool:
    try:
        if path.suffix == ".xlsx":
            return _is_report(path)
        return path.suffix in _MARKS and bool(re.search(_MARKS[path.suffix], _head(path)))
    except (OSError, KeyError, zipfile.BadZipFile):
        return False


def is_plot(path: Path) -> bool:
    return path.is_file() and _PLOT in _head(path)


def is_wiped(path: Path) -> bool:
    """Empty or all zeros, as a crash of the machine leaves a file."""
    return path.stat().st_size <= _HEAD_BYTES and not _head(path).strip(b"\0")


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_HEAD_BYTES)


def _is_report(path: Path) -> bool:
    """Not once a spreadsheet program has saved it."""
    with zipfile.ZipFile(path) as book:
        sheets, program = book.read("xl/workbook.xml"), book.read("docProps/app.xml")
    is_untouched = b"openpyxl" in program.lower() or b"<AppVersion>3." in program
    return is_untouched and any(
        all(b'<sheet name="%s"' % name in sheets for name in names) for names in _REPORT_SHEETS
    )
