"""Vector layers: small ones held in memory, large ones read from their file by window."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path

import numpy as np
import shapely

from isophon.engine.model.geodata import FeatureLayer, Features
from isophon.engine.model.grid import Bounds
from isophon.engine.settings.base import LayerKeys
from isophon.errors import InputError
from isophon.io.context import ReadContext
from isophon.io.files import record_input
from isophon.io.geodata.cache import Cache
from isophon.io.geodata.inputs import Input
from isophon.io.geodata.shapes import Decoded, Decoder, Schema
from isophon.io.geodata.study_area import StudyArea
from isophon.io.input_files import InputFile
from isophon.io.lists.positions import value_ranges
from isophon.io.spatial.boxes import box_round, grown, overlap
from isophon.io.spatial.crs import crs_name, transform_bounds
from isophon.io.spatial.geometry import KIND_NAMES
from isophon.io.spatial.vector import (
    MAX_HELD_VERTICES,
    VECTOR_FORMATS,
    VectorFile,
    file_crs,
    load_vector,
    open_vector,
)
from isophon.io.tables.keys import NoRowsError

HELD_FEATURES, HELD_BYTES = 100_000, 50_000_000
"""A file with more of either is read by window."""

_FEATURES_PER_BLOCK = 5_000
_BYTES_PER_CHUNK = 30_000_000
_NO_GEOMETRY = np.empty(0, object)

Watcher = Callable[[Features, np.ndarray, np.ndarray], None]
"""Is shown each chunk as it is checked: its features, the rows in reach, and the features' ids."""


def take(features: Features, rows: np.ndarray) -> Features:
    columns = {name: values[rows] for name, values in features.columns.items()}
    return Features(features.geometry[rows], columns)


def joined(parts: list[Features]) -> Features:
    parts = [part for part in parts if len(part)] or parts[:1] or [Features(_NO_GEOMETRY, {})]
    columns = {
        name: np.concatenate([part.columns[name] for part in parts]) for name in parts[0].columns
    }
    return Features(np.concatenate([part.geometry for part in parts]), columns)


class HeldFeatures:
    def __init__(self, features: Features) -> None:
        self.features = features
        self._tree = shapely.STRtree(features.geometry)
        boxes = shapely.bounds(features.geometry)
        self.bounds = box_round(boxes) if len(boxes) else (0.0, 0.0, 0.0, 0.0)

    @cached_property
    def nbytes(self) -> int:
        geometry = self.features.geometry
        return 600 * len(geometry) + 24 * int(shapely.get_num_coordinates(geometry).sum())

    def read(self, bounds: Bounds) -> Features:
        bounds = overlap(bounds, self.bounds) or bounds
        return take(self.features, np.sort(self._tree.query(shapely.box(*bounds))))


class _Quiet(ReadContext):
    """For features whose faults were reported when the scenario was loaded."""

    def warn(self, message: str) -> None:
        pass


def _decoded(
    file: VectorFile, decoder: Decoder, ids: np.ndarray, context: ReadContext
) -> Iterator[Decoded]:
    """Decode the features with these ids, in chunks that fit into memory."""
    step = max(min(HELD_FEATURES, _BYTES_PER_CHUNK * file.count // file.size_bytes), 100)
    any_left, last_cause = False, ""
    for first in range(0, len(ids), step):
        frame = file.read(ids[first : first + step])
        try:
            yield decoder.decode(frame, _later(context) if any_left else context, file.path)
            any_left = True
        except NoRowsError as cause:
            last_cause = cause.args[0]
    if last_cause and not any_left:
        context.warn(last_cause)


def _later(context: ReadContext) -> ReadContext:
    """Further chunks would repeat the assumptions, and may add a few warnings."""
    if isinstance(context, _Quiet) or len(context.warnings) > 20:
        return _Quiet(crs=context.crs, inputs=context.inputs)
    return ReadContext(crs=context.crs, inputs=context.inputs, warnings=context.warnings)


class FileFeatures:
    def __init__(
        self,
        origin: InputFile,
        file: VectorFile,
        decoder: Decoder,
        bounds: Bounds,
        grid_crs: str | None,
    ) -> None:
        origin.is_read_by_window = True
        self._origin = origin
        self._file, self._decoder, self.bounds, self._grid_crs = file, decoder, bounds, grid_crs
        area_m2 = (bounds[2] - bounds[0]) * (bounds[3] - bounds[1])
        self._block_m = max(math.sqrt(area_m2 * _FEATURES_PER_BLOCK / file.count), 500)
        self._cache = Cache()

    def read(self, bounds: Bounds) -> Features:
        parts, vertices = [], 0
        if within := overlap(bounds, self.bounds):
            west, south, east, north = (math.floor(edge / self._block_m) for edge in within)
            for row in range(south, north + 1):
                for col in range(west, east + 1):
                    parts.append(self._block(row, col).read(within))
                    vertices += int(shapely.get_num_coordinates(parts[-1].geometry).sum())
                    self._check_size(vertices)
        features = joined(parts)
        if not len(features):
            return features
        # A feature is in every block that it meets.
        _, first = np.unique(features.columns.pop("order"), axis=0, return_index=True)
        return take(features, first)

    def _check_size(self, vertices: int) -> None:
        if vertices > MAX_HELD_VERTICES:
            raise InputError(
                f"{self._decoder.name}: the paths to one part of the map meet more than "
                f"{MAX_HELD_VERTICES:,} vertices. Set propagation.detail_distance, or simplify it."
            )

    def _block(self, row: int, col: int) -> HeldFeatures:
        read = partial(self._read_block, row, col)
        return self._cache.get((row, col), lambda: self._origin.read(read))

    def _read_block(self, row: int, col: int) -> HeldFeatures:
        west, south = col * self._block_m, row * self._block_m
        box = grown((west, south, west + self._block_m, south + self._block_m), 1.0)
        ids = self._file.ids(transform_bounds(box, self._grid_crs, self._decoder.crs))
        chunks = _decoded(self._file, self._decoder, ids, _Quiet(crs=self._grid_crs))
        parts = [
            Features(one.features.geometry, one.features.columns | {"order": one.order})
            for one in chunks
        ]
        return HeldFeatures(joined(parts))


@dataclass(frozen=True)
class OpenedFeatures:
    layer: FeatureLayer
    sample: Features
    """Up to some hundred features, for checks of their values."""
    crs: str | None


def open_features(
    source: Input,
    keys: LayerKeys,
    schema: Schema,
    site: StudyArea,
    margin_m: float = 0.0,
    watch: Watcher | None = None,
) -> OpenedFeatures:
    """Check and record a layer. It matters up to `margin_m` beside the direct paths."""
    if not source.is_vector:
        raise InputError(
            f"{schema.key}: {source.name} is no vector layer. Give a {VECTOR_FORMATS}, or from "
            "Python a GeoDataFrame."
        )
    swept, context = shapely.buffer(site.swept, margin_m) if margin_m else site.swept, site.context
    shapely.prepare(swept)
    name = source.name if keys.layer is None else f"{source.name} ({keys.layer})"
    file = None
    if isinstance(source.content, Path):
        file = open_vector(source.content, keys.layer, source.name)
    layer: FeatureLayer
    if file and _is_large(file):
        crs = file_crs(file, _samples(file), keys, context)
        decoder, own_bounds = Decoder(schema, keys, name, crs, by_window=True), file.bounds
        ids = file.ids(transform_bounds(swept.bounds, context.crs, crs))
        summary = _Summary(swept, _decoded(file, decoder, ids, context), watch)
        bounds = site.placed(own_bounds, crs) if own_bounds else site.horizon
        layer = FileFeatures(
            context.files.add(file.path), file, decoder, bounds or site.reach, context.crs
        )
    else:
        frame, crs = load_vector(file or source.content, keys, source.name, context)
        if frame.empty:
            raise InputError(f"{name} has no features. Fill it, or remove [{schema.key}].")
        decoded = Decoder(schema, keys, name, crs).decode(frame, context, source.content)
        if not decoded.had_parts:
            kinds = " or ".join(f"{KIND_NAMES[kind]}s" for kind in schema.kinds)
            raise InputError(f"{name} has no {kinds}. Give {schema.key} a layer of those.")
        layer, summary = HeldFeatures(decoded.features), _Summary(swept, iter([decoded]), watch)
        own_bounds = tuple(shapely.total_bounds(frame["geometry"].to_numpy()).tolist())
    summary.record(source, schema.key, crs, file, context)
    if not summary.touching:
        site.report_untouched(name, own_bounds, crs)
    return OpenedFeatures(layer, summary.sample, crs)


def _is_large(file: VectorFile) -> bool:
    is_large = file.count > HELD_FEATURES or (file.count > 0 and file.size_bytes > HELD_BYTES)
    return is_large and file.reads_by_window


def _samples(file: VectorFile) -> np.ndarray:
    """To judge the CRS by. A continent's first features may all lie on a far island."""
    first = file.read(limit=200)["geometry"].to_numpy()
    if file.bounds is None:
        return first
    x, y = np.meshgrid(*np.linspace(file.bounds[:2], file.bounds[2:], 15).T)
    return np.append(first, shapely.points(x.ravel(), y.ravel()))


class _Summary:
    def __init__(
        self, swept: shapely.Geometry, chunks: Iterator[Decoded], watch: Watcher | None
    ) -> None:
        self.parts = self.touching = self.vertices = 0
        self.sample, self._table = joined([]), None
        self._ranges: dict[str, list[float]] = {}
        for chunk in chunks:
            features, self._table = chunk.features, self._table or chunk.table
            touching = np.flatnonzero(shapely.intersects(swept, features.geometry))
            if watch is not None:
                watch(features, touching, chunk.order[:, 0])
            self.parts += len(features)
            self.touching += len(touching)
            self.vertices += int(shapely.get_num_coordinates(features.geometry).sum())
            if not len(self.sample):
                self.sample = take(features, touching[:: len(touching) // 200 + 1])
            numbers = {
                name.removesuffix("_m"): values
                for name, values in features.columns.items()
                if values.dtype.kind == "f"
            }
            for name, ends in value_ranges(**numbers).items():
                ends += self._ranges.get(name, [])
                self._ranges[name] = [min(ends), max(ends)]

    def record(
        self,
        source: Input,
        key: str,
        crs: str | None,
        file: VectorFile | None,
        context: ReadContext,
    ) -> None:
        facts = {
            **({"layer": file.layer, "rows": file.count} if file else {}),
            "crs": crs_name(crs),
            "shapes": self.parts,
            "shapes_in_reach": self.touching,
            "vertices": self.vertices,
            "ranges": self._ranges,
        }
        if self._table is None:
            record_input(context, key, source.name, source.content, facts)
        else:
            self._table.name = source.name
            self._table.record(**facts)
