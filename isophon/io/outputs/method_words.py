"""How outputs name the method of propagation. `settings` are those of a record."""

from collections.abc import Mapping
from typing import Any

_ROUGH = {"en": "rough forecast", "de": "überschlägige Prognose"}
_DETAILED = "ISO 9613-2"


def is_rough(settings: Mapping[str, Any]) -> bool:
    return bool(settings.get("propagation", {}).get("method") == "rough")


def method_title(settings: Mapping[str, Any], language: str) -> str:
    return _ROUGH[language] if is_rough(settings) else _DETAILED


def marked_title(title: str, settings: Mapping[str, Any], language: str) -> str:
    """A rough forecast says so even under a title of the user's."""
    return f"{title} ({_ROUGH[language]})" if is_rough(settings) else title


def file_title(title: str | None, attrs: Mapping[str, Any]) -> str:
    """For the metadata of a map with this provenance, which is in English."""
    settings = attrs.get("settings", {})
    default = "Noise map" if is_rough(settings) else f"Noise map by {_DETAILED}"
    return marked_title(title or default, settings, "en")
