"""One side of a comparison: a result's folder, or a map in memory."""

import functools
import os
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from isophon.engine.model.dataset import DatasetReader
from isophon.engine.model.result import MapReader
from isophon.errors import InputError
from isophon.io.outputs.backdrop import Backdrop
from isophon.io.plan.result_content import ResultPages
from isophon.io.runs.fingerprint import fingerprint
from isophon.io.runs.point_folder import read_records
from isophon.io.runs.results import open_map


@dataclass(frozen=True)
class Variant(ResultPages):
    in_memory: MapReader | None = None

    @classmethod
    def of(cls, result: Any, name: str) -> "Variant":
        """A Dataset goes by `name` in messages."""
        if isinstance(result, str | os.PathLike):
            return cls(Path(result), *read_records(Path(result)))
        reader = DatasetReader(result)
        if not {"version", "settings", "inputs"} <= reader.attrs.keys():
            raise InputError(
                f"`{name}` has lost its attributes; give a Dataset of compute_map or open_result, "
                "a cut of one, or a result's folder"
            )
        record = reader.attrs | {
            "fingerprint": fingerprint(reader.attrs),
            "finished": datetime.now(UTC).isoformat(timespec="seconds"),
            "layers": reader.layers,
            "periods": reader.periods,
            "grid": {"crs": reader.grid.crs, "resolution": reader.grid.resolution_m},
        }
        return cls(Path(name), record, None, reader)

    @functools.cached_property
    def reader(self) -> MapReader:
        return self.in_memory or open_map(self.folder)

    @property
    def site(self) -> Backdrop:
        return Backdrop() if self.in_memory else self.backdrop
