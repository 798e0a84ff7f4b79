"""The text of a report, without a browser."""

import html
import re


def _section(folder, name):
    page = (folder / "report.html").read_text(encoding="utf-8")
    pattern = (
        "<header>(.*?)</header>" if name == "head" else f'<section id="{name}".*?>(.*?)</section>'
    )
    return re.search(pattern, page, re.S)[1]


def _text(markup):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", markup)).split())


def section_text(folder, name):
    """Of a section by its id, or of the "head"."""
    return _text(_section(folder, name))


def table_rows(folder, name):
    """The cells of all the section's tables, without their headers."""
    rows = re.findall(r"<tr>(<td.*?)</tr>", _section(folder, name), re.S)
    return [[_text(cell) for cell in re.findall(r"<td.*?>(.*?)</td>", row, re.S)] for row in rows]
