"""vectors/: contours in the formats of `output.vector_formats`, in `output.vector_crs`."""

import contextlib
import dataclasses
from pathlib import Path

import numpy as np
import pyproj
import shapely

from isophon.engine.catalog.layers import INFLUENCE
from isophon.engine.model.grid import Grid
from isophon.engine.settings.output import OutputSettings
from isophon.errors import InputError
from isophon.io.outputs.reproject import portal_grid
from isophon.io.outputs.shape_tables import ShapeBatch, ShapeTable, Sink, shapefile, shapefile_names
from isophon.io.outputs.shape_text import WGS84, text_file

VECTOR_FOLDER = "vectors"
_LONGEST_SEGMENT_CELLS = 10  # a straight edge is a curve in another CRS


def check_copies(output: OutputSettings, grid: Grid) -> None:
    if output.vector_crs is not None and not output.vector_formats:
        raise InputError(
            "output.vector_crs is the CRS of output.vector_formats, which is empty; add formats "
            'such as ["shp", "dxf"], or remove vector_crs'
        )
    has_shapes = (
        output.isolines or "contours" in output.extras or INFLUENCE in (output.layers or ())
    )
    if output.vector_formats and not has_shapes:
        raise InputError(
            "output.vector_formats: there are no lines or bands to write; give output.isolines, "
            'or add "contours" to output.extras'
        )
    for suffix in output.vector_formats:
        _crs_of(suffix, output, grid)


def copy_names(stem: str, output: OutputSettings, grid: Grid) -> list[str]:
    """As POSIX paths from the run folder."""
    names = []
    for suffix in output.vector_formats:
        name = f"{VECTOR_FOLDER}/{stem}.{suffix}"
        names += shapefile_names(name, _crs_of(suffix, output, grid)) if suffix == "shp" else [name]
    return names


def open_copies(
    stack: contextlib.ExitStack, folder: Path, table: ShapeTable, output: OutputSettings, grid: Grid
) -> list[Sink]:
    """Files named after the table, which take their places when the stack closes."""
    sinks: list[Sink] = []
    for suffix in output.vector_formats:
        (folder / VECTOR_FOLDER).mkdir(exist_ok=True)
        crs, opened = _crs_of(suffix, output, grid), shapefile if suffix == "shp" else text_file
        path = folder / VECTOR_FOLDER / f"{table.name}.{suffix}"
        sink = stack.enter_context(opened(path, dataclasses.replace(table, crs=crs)))
        sinks.append(sink if crs == grid.crs else _Reprojecting(sink, grid, str(crs)))
    return sinks


def _crs_of(suffix: str, output: OutputSettings, grid: Grid) -> str | None:
    is_for_the_globe = suffix in ("kml", "geojson")
    if is_for_the_globe and grid.crs is None:
        raise InputError(
            f'output.vector_formats: "{suffix}" needs a place on earth, which a "local" grid '
            'lacks; use "shp" or "dxf", or give grid.crs'
        )
    chosen = output.vector_crs
    crs = None if chosen is None else portal_grid(grid, chosen, "vector_crs").crs
    return WGS84 if suffix == "kml" else crs or (WGS84 if is_for_the_globe else grid.crs)


class _Reprojecting:
    def __init__(self, sink: Sink, grid: Grid, crs: str) -> None:
        self._sink, self._longest_m = sink, _LONGEST_SEGMENT_CELLS * grid.resolution_m
        self._forward = pyproj.Transformer.from_crs(grid.crs, crs, always_xy=True)

    def write(self, batch: ShapeBatch) -> None:
        shapes = shapely.segmentize(batch.shapes, self._longest_m)
        shapes = shapely.transform(shapes, self._forward.transform, interleaved=False)
        # A ring that touched another may now cross it by a hair, and the mended shape have parts.
        faulty = ~shapely.is_valid(shapes)
        shapes[faulty] = shapely.make_valid(
            shapes[faulty], method="structure", keep_collapsed=False
        )
        parts, rows = shapely.get_parts(shapes, return_index=True)
        parts, rows = parts[~shapely.is_empty(parts)], rows[~shapely.is_empty(parts)]
        columns = {name: column[rows] for name, column in batch.columns.items()}
        if "area_m2" in columns:
            columns["area_m2"] = columns["area_m2"] * shapely.area(parts) / _areas(shapes)[rows]
        self._sink.write(ShapeBatch(shapely.orient_polygons(parts), batch.numbers[rows], columns))


def _areas(shapes: np.ndarray) -> np.ndarray:
    return np.maximum(shapely.area(shapes), np.finfo(float).tiny)
