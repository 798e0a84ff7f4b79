"""A plan's words and numbers in one language."""

import functools
import tomllib
from importlib.resources import files
from typing import Any

from isophon.remarks import Filler

LANGUAGES = ("en", "de")


def word(key: str, language: str, **values: Any) -> str:
    return Filler(language).vformat(_words()[key][LANGUAGES.index(language)], (), values)


def number(value: float, form: str, language: str) -> str:
    return Filler(language).format_field(value, form).replace("-", "−")


@functools.cache
def _words() -> dict[str, list[str]]:
    return tomllib.loads(files(__package__).joinpath("words.toml").read_text(encoding="utf-8"))
