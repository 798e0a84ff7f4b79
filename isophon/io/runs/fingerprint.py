"""Whether two records are of the same scenario."""

import hashlib
import json
from collections.abc import Mapping
from typing import Any

from isophon.io.runs.added_keys import ADDED_KEYS, without_added_keys

_WITHOUT_EFFECT = ("output", "receivers")


def fingerprint(origin: Mapping[str, Any]) -> str:
    """The same for scenarios with equal settings and inputs, [output] and [receivers] aside."""
    return digest(_identity(origin))


def differences(old: Mapping[str, Any], new: Mapping[str, Any]) -> list[str]:
    """Why two records' fingerprints differ, in the user's terms."""
    before, after = _identity(old), _identity(new)
    changed = [key for key in {**before, **after} if before.get(key) != after.get(key)]
    for index, key in enumerate(changed):
        section = key.partition(".")[0]
        # The user may never have set this key, and so not know what the old run took it for.
        if key in ADDED_KEYS and key not in before and old["settings"].get(section):
            earlier = json.dumps(ADDED_KEYS[key]).replace('"Infinity"', "inf")
            changed[index] = f"{key}, which was {earlier}"
    return changed


def digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()


def _identity(origin: Mapping[str, Any]) -> dict[str, Any]:
    identity: dict[str, Any] = {}

    def add(key: str, value: Any) -> None:
        if isinstance(value, dict) and value:
            for name, item in value.items():
                add(f"{key}.{name}", item)
        elif key == "sources":
            for index, item in enumerate(value):
                add(f"sources[{index}]", item)
        elif value is not None:
            identity[key] = value

    for section, values in without_added_keys(origin["settings"]).items():
        if section not in _WITHOUT_EFFECT:
            add(section, values)
    for record in origin["inputs"]:
        # The scenario file counts by its settings, so a comment in it may change.
        if record["key"] not in ("scenario", *_WITHOUT_EFFECT):
            label = f"the content of {record['name']} ({record['key']})"
            identity.setdefault(label, []).append(record["sha256"])
    return identity
