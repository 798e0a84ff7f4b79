"""A record holds its warnings and assumptions in English, and under `remarks` the key of each.

The name of an input, such as "the data of forest", and its facts may be Remarks too.
"""

from collections.abc import Callable, Mapping
from typing import Any

from isophon.remarks import Remark, as_json, restored

_KINDS = ("warnings", "assumptions")


def with_remark_keys(record: Mapping[str, Any]) -> dict[str, Any]:
    """The record as it is stored."""
    keys = {}

    def note(text: Any) -> Any:
        if isinstance(text, Remark):
            keys[str(text)] = as_json(text)
        return text

    return {**_with_texts(record, note), "remarks": keys}


def with_remarks(stored: Mapping[str, Any]) -> dict[str, Any]:
    """The way back. Releases before 0.4.0 stored no keys, so their sentences stay plain text."""
    record = dict(stored)
    keys = record.pop("remarks", None)
    if not isinstance(keys, dict):
        return record

    def with_key(text: Any) -> Any:
        return restored(text, keys[text]) if isinstance(text, str) and text in keys else text

    return _with_texts(record, with_key)


def _with_texts(record: Mapping[str, Any], change: Callable[[Any], Any]) -> dict[str, Any]:
    inputs = [
        one
        | {"name": change(one["name"]), "facts": {k: change(v) for k, v in one["facts"].items()}}
        for one in record["inputs"]
    ]
    return {**record, **{kind: [*map(change, record[kind])] for kind in _KINDS}, "inputs": inputs}
