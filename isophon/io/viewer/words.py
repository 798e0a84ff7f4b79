"""The web map's wording."""

import functools
import tomllib
from pathlib import Path


@functools.cache
def words_in(language: str, section: str) -> dict[str, str]:
    """`section` is "page", for the map's script, or "about"."""
    texts = tomllib.loads(Path(__file__).with_name("words.toml").read_text(encoding="utf-8"))
    return {key: both[language] for key, both in texts[section].items()}
