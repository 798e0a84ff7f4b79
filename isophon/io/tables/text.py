"""Bytes to text: by the byte-order mark, then UTF-8, then Windows-1252."""

import codecs
import re

from isophon.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CHUNK_BYTES = 2**20
_UTF8_LETTER = re.compile(rb"[\xc2-\xc5][\x80-\xbf]|\xe2[\x80-\xbf]{2}")

STRAY_BYTES = "isophon.cp1252"
"""The error handler for decoding: a UTF-8 file may have been edited as Windows-1252."""


def _as_cp1252(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(STRAY_BYTES, _as_cp1252)


def encoding_of(raw: bytes, name: str) -> str:
    """The codec for a text file; anything else is refused."""
    wide = wide_encoding(raw)
    if wide and _decodes(raw, wide):
        return wide
    if wide or b"\0" in raw:
        raise InputError(f"{name} is not a text file, or is damaged. Save it again as UTF-8 text.")
    if _decodes(raw, "utf-8") or raw.startswith(codecs.BOM_UTF8) or _mostly_utf8(raw):
        return "utf-8-sig"
    return "cp1252"


def decode_text(raw: bytes, name: str) -> str:
    """The text, without byte-order mark or DOS end mark, and with "\\n" ending every line."""
    text = raw.decode(encoding_of(raw, name), errors=STRAY_BYTES)
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")


def wide_encoding(start: bytes) -> str | None:
    """The codec, if a file that starts so is in UTF-16 or UTF-32."""
    marked = next((codec for mark, codec in _MARKS if start.startswith(mark)), None)
    return marked or _unmarked_utf16(start[:4096])


def _unmarked_utf16(start: bytes) -> str | None:
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _mostly_utf8(raw: bytes) -> bool:
    rest, letters = _UTF8_LETTER.subn(b"", raw[:_CHUNK_BYTES])
    return letters >= max(len(rest.translate(None, bytes(range(128)))), 1)


def _decodes(raw: bytes, codec: str) -> bool:
    decoder = codecs.getincrementaldecoder(codec)()
    try:
        for start in range(0, len(raw), _CHUNK_BYTES):
            decoder.decode(raw[start : start + _CHUNK_BYTES])
        decoder.decode(b"", final=True)
    except UnicodeError:
        return False
    return True
