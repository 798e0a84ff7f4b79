"""What to tell a user whose folder does not fit the scenario or this installation."""

from collections.abc import Mapping, Sequence
from typing import Any

from isophon.engine.model.code_version import physics_version

_CHANGES_SHOWN = 5


def listed(changes: Sequence[str]) -> str:
    """The first few changes. Semicolons part them, since one may hold a comma."""
    more = "; ..." if len(changes) > _CHANGES_SHOWN else ""
    return "; ".join(changes[:_CHANGES_SHOWN]) + more


def release_advice(record: Mapping[str, Any]) -> str:
    """What to append to the advice to repeat a run. It is empty if this installation can do so."""
    if record["physics"] == physics_version():
        return ""
    return (
        f". Use isophon {record['physics']} for that, which began the run. This is "
        f"{physics_version()}, which can only compute it anew, with --overwrite"
    )
