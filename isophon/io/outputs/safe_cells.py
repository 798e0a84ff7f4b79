"""Users' text in spreadsheet cells."""

import re

# Spreadsheets skip leading blanks, and some read the full-width signs as the plain ones. Text that
# only looks escaped is escaped too, so that `plain_cell` can always undo `safe_cell`.
_FORMULA_START = re.compile(r"'*([\t\r\n]|\s*[=+\-@＝＋－＠])")
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def safe_cell(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula.

    Numbers such as -3.5 pass unchanged.
    """
    if _FORMULA_START.match(text) and not _NUMBER.fullmatch(text):
        return f"'{text}"
    return text


def plain_cell(cell: str) -> str:
    """The text that `safe_cell` was given."""
    return cell[1:] if safe_cell(cell[1:]) == cell else cell


def xml_text(text: str) -> str:
    """With a replacement mark for each character that an xlsx file cannot hold."""
    return _NOT_IN_XML.sub("\N{REPLACEMENT CHARACTER}", text)
