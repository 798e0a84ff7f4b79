"""From the rows of a vector layer to valid features with checked columns."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import shapely

from isophon.engine.model.geodata import Features
from isophon.engine.settings.base import LayerKeys
from isophon.io.context import ReadContext
from isophon.io.faults import some
from isophon.io.spatial.coordinates import implausible, likely_cause
from isophon.io.spatial.crs import crs_name
from isophon.io.spatial.geometry import (
    LINES,
    POLYGONS,
    is_absent,
    is_finite,
    repair,
    single_parts,
)
from isophon.io.spatial.vector import reproject
from isophon.io.tables.columns import Column
from isophon.io.tables.keys import NoRowsError
from isophon.io.tables.table import Table, table_from_frame
from isophon.remarks import Remark

_KINDS = (Remark("features.points"), Remark("features.lines"), Remark("features.polygons"))
_IDS_SHOWN = 10
_OSM_TAGS = ("height", "leaf_type", "wood", "ele")


@dataclass(frozen=True)
class Rows:
    """The features that `where` keeps, for a layer's reader to judge."""

    table: Table
    geometry: np.ndarray
    used: np.ndarray
    """Those with a geometry of the layer's kind; the cells of the others do not matter."""

    def warn(self, rows: np.ndarray, finding: str) -> None:
        if count := int(rows.sum()):
            labels = [self.table.label(row) for row in np.flatnonzero(rows)[:_IDS_SHOWN]]
            self.table.context.warn(
                Remark(
                    "features.finding",
                    name=self.table.name,
                    finding=finding,
                    count=count,
                    total=len(rows),
                    rows=some(labels, _IDS_SHOWN, count),
                )
            )


@dataclass(frozen=True)
class Schema:
    """What a kind of layer holds. It is pickled with layers that are read by window."""

    key: str
    kinds: tuple[int, ...]
    columns: Sequence[Column]
    read_values: Callable[[Rows], dict[str, np.ndarray]]
    """A value by row for each column of the features. Rows with a false `keep` are dropped."""
    has_z: bool = False


@dataclass(frozen=True)
class Decoded:
    features: Features
    order: np.ndarray
    """(feature, 2): the id in the file, and the number of the part."""
    table: Table
    had_parts: bool
    """Whether any row had a geometry of the layer's kind."""


@dataclass(frozen=True)
class Decoder:
    schema: Schema
    keys: LayerKeys
    name: str
    crs: str | None
    by_window: bool = False

    def decode(self, frame: pd.DataFrame, context: ReadContext, content: Any = None) -> Decoded:
        """`frame` is as `vector.load_vector` gives it."""
        schema = self.schema
        table = table_from_frame(
            _with_osm_tags(frame.drop(columns="geometry")),
            schema.columns,
            context,
            schema.key,
            self.keys,
            name=self.name,
            content=content,
            row_noun="feature",
        )
        geometry = frame["geometry"].to_numpy()[table.positions]
        rows = Rows(table, geometry, np.zeros(len(table), bool))
        parts, owner = self._parts(rows)
        rows.used[owner] = True
        values = schema.read_values(rows) if len(parts) else {}
        if self.by_window and "skip" in self.keys.bad_rows and table.faulty.all():
            raise NoRowsError(Remark("features.all_faulty", name=self.name))
        keep = (table.finish() & values.pop("keep", True))[owner]
        ids = frame.index.to_numpy()[table.positions][owner]
        order = np.column_stack([ids, np.arange(len(owner)) - np.searchsorted(owner, owner)])
        columns = {name: column[owner[keep]] for name, column in values.items()}
        return Decoded(Features(parts[keep], columns), order[keep], table, len(parts) > 0)

    def _parts(self, rows: Rows) -> tuple[np.ndarray, np.ndarray]:
        """Valid single parts in the grid's CRS, and the row of each."""
        kinds, absent = self.schema.kinds, is_absent(rows.geometry)
        rows.warn(absent, Remark("features.no_geometry"))
        placed = ~absent & ~self._reject_misplaced(rows, ~absent)
        parts, owner = single_parts(rows.geometry[placed])
        owner = np.flatnonzero(placed)[owner]
        parts, owner = _as_kind(
            parts if self.schema.has_z else shapely.force_2d(parts), owner, kinds
        )
        stray = ~np.isin(shapely.get_dimensions(parts), kinds)
        wanted = Remark("common.or", items=[_KINDS[kind] for kind in kinds])
        rows.warn(_mask(owner[stray], len(absent)), Remark("features.other_kind", wanted=wanted))
        parts, owner = reproject(parts[~stray], self.crs, rows.table.context.crs), owner[~stray]
        within = is_finite(parts)  # the rest is on the far side of the earth
        parts, broken = repair(parts[within])
        owner, gone = owner[within], is_absent(parts)
        rows.warn(_mask(owner[broken & ~gone], len(absent)), Remark("features.repaired"))
        rows.warn(_mask(owner[gone], len(absent)), Remark("features.no_extent"))
        parts, index = single_parts(parts)
        return parts, owner[index]

    def _reject_misplaced(self, rows: Rows, present: np.ndarray) -> np.ndarray:
        unplaced = present & ~is_finite(rows.geometry)
        rows.table.reject(unplaced, Remark("features.bad_vertex"))
        at = np.flatnonzero(present & ~unplaced)
        x, y = shapely.bounds(rows.geometry[at]).reshape(-1, 2).T
        own = self.crs if rows.table.context.crs else None
        wrong = implausible(x, y, own, own)
        if wrong.any():
            cause = likely_cause(x[wrong], y[wrong], self.crs, rows.table.context.crs)
            fault = Remark("crs.cannot_be_right", crs=crs_name(self.crs), cause=cause)
            for row, corner in {at[one // 2]: one for one in np.flatnonzero(wrong)}.items():
                rows.table.fault_in(
                    row, Remark("crs.the_position"), f"{x[corner]:.10g}, {y[corner]:.10g}", fault
                )
        return unplaced | _mask(np.repeat(at, 2)[wrong], len(present))


def _mask(rows: np.ndarray, count: int) -> np.ndarray:
    return np.bincount(rows, minlength=count) > 0


def _as_kind(
    parts: np.ndarray, owner: np.ndarray, kinds: tuple[int, ...]
) -> tuple[np.ndarray, np.ndarray]:
    """Drawings give areas as closed lines, and walls or contours as areas."""
    dimensions, parts = shapely.get_dimensions(parts), parts.copy()
    if POLYGONS in kinds:
        closed = (dimensions == LINES) & shapely.is_closed(parts)
        closed &= shapely.get_num_coordinates(parts) > 3
        points, ring = shapely.get_coordinates(parts[closed], return_index=True)
        if len(points):
            parts[closed] = shapely.polygons(shapely.linearrings(points, indices=ring))
        return parts, owner
    parts[dimensions == POLYGONS] = shapely.boundary(parts[dimensions == POLYGONS])
    parts, index = single_parts(parts)
    return parts, owner[index]


def _with_osm_tags(frame: pd.DataFrame) -> pd.DataFrame:
    """GDAL's OpenStreetMap driver packs most tags into one column."""
    if "other_tags" not in frame:
        return frame
    packed = frame["other_tags"].fillna("").astype(str)
    for tag in _OSM_TAGS:
        if tag not in frame:
            values = packed.str.extract(f'(?:^|,)"{re.escape(tag)}"=>"([^"]*)"', expand=False)
            frame = frame.assign(**{tag: values}) if values.notna().any() else frame
    return frame


def z_ranges(geometry: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The lowest and highest z of each geometry; NaN unless all its vertices have one."""
    points, owner = shapely.get_coordinates(geometry, include_z=True, return_index=True)
    low, high = np.full((2, len(geometry)), np.nan)
    if len(owner):
        present, first = np.unique(owner, return_index=True)
        low[present] = np.minimum.reduceat(points[:, 2], first)
        high[present] = np.maximum.reduceat(points[:, 2], first)
    return low, high
