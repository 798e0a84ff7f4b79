"""What differs between terminals: the letters they can show, and how their shells quote."""

import codecs
import io
import re
import shlex
import sys
from pathlib import Path

_SPELT_OUT = {"σ": "sigma", "≤": "<=", "≥": ">=", "−": "-", "′": "'", "″": '"'}
_PLAIN_ON_WINDOWS = re.compile(r"[\w.:\\/~+-]+")


def print_any_letter() -> None:
    """Redirected on Windows, output is in a code page such as cp1252, which lacks most letters."""
    codecs.register_error("isophon", _spelt_out)
    for stream in (sys.stdout, sys.stderr):
        if not isinstance(stream, io.TextIOWrapper):
            continue
        # That pair prints a file name that is not valid Unicode as the bytes that it has.
        if (stream.encoding, stream.errors) != ("utf-8", "surrogateescape"):
            stream.reconfigure(errors="isophon")


def _spelt_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    letter = error.object[error.start]
    return _SPELT_OUT.get(letter) or ascii(letter)[1:-1], error.start + 1


def command_line(*words: str | Path) -> str:
    """An `isophon` command for the user to paste. cmd and PowerShell share only double quotes."""
    texts = ["isophon", *map(str, words)]
    if sys.platform != "win32":
        return shlex.join(texts)
    return " ".join(text if _PLAIN_ON_WINDOWS.fullmatch(text) else f'"{text}"' for text in texts)
