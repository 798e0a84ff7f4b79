"""Warnings, assumptions and their phrases, each as a key with values, to be said in any language.

    Remark("tables.where_keeps", name=name, kept=12, rows=2000)

takes its texts from the table `[where_keeps]` in `texts/tables.toml`:

    en = "{name}: where keeps {kept:,} of {rows:,} rows."
    de = "{name}: where behält {kept:,} von {rows:,} {rows:Zeile|Zeilen}."

The texts are those of `str.format`, and German numbers get German marks. `{rows:one|many}` chooses
a word by a count. A value is a number, the user's own text, another Remark, or a list of these.
A list is joined by commas, or with `{items:by SEPARATOR}` as told. English words never go into a
value as plain text: give such a phrase a key of its own.
"""

import functools
import math
import os
import string
import tomllib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

TEXTS = Path(__file__).with_name("texts")

_GERMAN_MARKS = str.maketrans(",.", ".,")


class Remark(str):
    """As a string it is its English text. Whatever changes that string loses the key."""

    key: str
    values: dict[str, Any]

    def __new__(cls, key: str, /, **values: Any) -> "Remark":
        values = {name: _plain(value) for name, value in values.items()}
        return _remark(_say(key, values, "en"), key, values)

    def with_values(self, values: dict[str, Any]) -> "Remark":
        return _remark(_say(self.key, values, "en"), self.key, values)

    def __reduce__(self) -> tuple[Any, ...]:
        return _remark, (str(self), self.key, self.values)


def said(text: str, language: str) -> str:
    """A Remark in this language, and any other text as it is."""
    return _say(text.key, text.values, language) if isinstance(text, Remark) else text


def few(items: Sequence[str], shown: int = 5, total: int | None = None) -> Remark:
    """The first few, and how many more there are."""
    if (more := (len(items) if total is None else total) - shown) > 0:
        return Remark("common.first_few", items=list(items[:shown]), more=more)
    return Remark("common.all", items=list(items[:shown]))


def as_json(value: Any) -> Any:
    """A Remark as its key and values."""
    if isinstance(value, Remark):
        return {"key": value.key, "values": {n: as_json(one) for n, one in value.values.items()}}
    if isinstance(value, list):
        return [as_json(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return {"number": str(value)}
    return value


def restored(sentence: str, stored: Any) -> str:
    """A stored sentence with its key again, unless today's texts would say something else."""
    try:
        remark = _from_json(stored)
    except (LookupError, TypeError, ValueError, AttributeError):
        return sentence
    return remark if remark == sentence else sentence


def _from_json(stored: Any) -> Any:
    if isinstance(stored, list):
        return [_from_json(item) for item in stored]
    if not isinstance(stored, dict):
        return stored
    if "number" in stored:
        return float(stored["number"])
    return Remark(stored["key"], **{n: _from_json(one) for n, one in stored["values"].items()})


def _remark(english: str, key: str, values: dict[str, Any]) -> Remark:
    remark = str.__new__(Remark, english)
    remark.key, remark.values = key, values
    return remark


def _plain(value: Any) -> Any:
    """Without the types of NumPy and pathlib, which JSON cannot hold."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return value if isinstance(value, str | int | float) else str(value)


def _say(key: str, values: Mapping[str, Any], language: str) -> str:
    subject, _, name = key.partition(".")
    return Filler(language).vformat(_texts_on(subject)[name][language], (), values)


@functools.cache
def _texts_on(subject: str) -> dict[str, dict[str, str]]:
    file = TEXTS / f"{subject}.toml"
    if not subject.isidentifier() or not file.is_file():
        raise KeyError(f"there is no {file.name} in {TEXTS}")
    return tomllib.loads(file.read_text(encoding="utf-8"))


class Filler(string.Formatter):
    def __init__(self, language: str) -> None:
        self._language = language

    def format_field(self, value: Any, format_spec: str) -> str:
        if "|" in format_spec:
            return format_spec.split("|")[value != 1]
        if isinstance(value, list):
            return self._joined(value, format_spec)
        if isinstance(value, str):
            is_english = self._language == "en"
            return format(value if is_english else said(value, self._language), format_spec)
        number = format(value, format_spec)
        return number.translate(_GERMAN_MARKS) if self._language == "de" else number

    def _joined(self, items: list[Any], format_spec: str) -> str:
        if format_spec.startswith("by "):
            return format_spec.removeprefix("by ").join(self.format_field(one, "") for one in items)
        texts = [self.format_field(item, format_spec) for item in items]
        has_commas = any(
            isinstance(item, float) and "," in text for item, text in zip(items, texts, strict=True)
        )
        return ("; " if has_commas and self._language == "de" else ", ").join(texts)
