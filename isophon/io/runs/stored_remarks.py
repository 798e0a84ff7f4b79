"""A record holds its warnings and assumptions in English, and under `remarks` the key of each."""

from collections.abc import Mapping
from typing import Any

from isophon.remarks import Remark, as_json, restored

_KINDS = ("warnings", "assumptions")


def with_remark_keys(record: Mapping[str, Any]) -> dict[str, Any]:
    """The record as it is stored."""
    remarks = [line for kind in _KINDS for line in record[kind] if isinstance(line, Remark)]
    return {**record, "remarks": {str(remark): as_json(remark) for remark in remarks}}


def with_remarks(stored: Mapping[str, Any]) -> dict[str, Any]:
    """The way back. Releases before 0.4.0 stored no keys, so their sentences stay plain text."""
    record = dict(stored)
    keys = record.pop("remarks", None)
    if isinstance(keys, dict):
        for kind in _KINDS:
            record[kind] = [restored(line, keys.get(line)) for line in record[kind]]
    return record
