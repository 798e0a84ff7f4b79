"""The words and colours that a result's scenario asked for, and a caller's changes to them."""

from collections.abc import Mapping
from typing import Any

import pydantic

from isophon.engine.settings.output import OutputSettings
from isophon.errors import InputError


def looks_of(settings: Mapping[str, Any], **changes: Any) -> OutputSettings:
    """`settings` are those of a record. A change that is None is none."""
    given = settings.get("output") or {}
    chosen = {key: given[key] for key in OutputSettings.model_fields if key in given}
    chosen |= {key: value for key, value in changes.items() if value is not None}
    try:
        return OutputSettings.model_validate(chosen | {"layers": None})
    except pydantic.ValidationError as error:
        fault = error.errors()[0]
        raise InputError(f"{fault['loc'][0]}: {fault['msg']}, not {fault['input']!r:.60}") from None
