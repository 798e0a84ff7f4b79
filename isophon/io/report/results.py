"""What a result folder holds for the report."""

import functools
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from isophon.engine.settings.rating import RatingSettings
from isophon.io.point_folder import read_records, read_table, table_chunks


@dataclass(frozen=True)
class Results:
    folder: Path
    map_record: dict[str, Any] | None
    points_record: dict[str, Any] | None

    @classmethod
    def open(cls, folder: Path) -> "Results":
        return cls(folder, *read_records(folder))

    @property
    def records(self) -> list[dict[str, Any]]:
        return [record for record in (self.points_record, self.map_record) if record]

    @property
    def record(self) -> dict[str, Any]:
        """Both records are of the same scenario."""
        return self.records[0]

    @property
    def rating(self) -> RatingSettings:
        return RatingSettings.model_validate(self.record["settings"].get("rating") or {})

    def notes(self, kind: str) -> list[str]:
        """The "warnings" or "assumptions" of both records, each once."""
        return list(dict.fromkeys(note for record in self.records for note in record[kind]))

    @functools.cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table of `points` but the paths, which may be too many to hold."""
        names = self.points_record["tables"] if self.points_record else {}
        return {name: read_table(self.folder, name) for name in names if name != "paths"}

    def path_chunks(self) -> Iterator[pd.DataFrame]:
        return table_chunks(self.folder, "paths")

    def paths_between(self, pairs: Collection[tuple[str, str]]) -> pd.DataFrame:
        """The rows of paths.csv for some (receiver, source) pairs."""
        return pd.concat(
            chunk[pd.MultiIndex.from_frame(chunk[["receiver", "source"]]).isin(pairs)]
            for chunk in self.path_chunks()
        )
