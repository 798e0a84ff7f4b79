"""The vertices and lines of a terrain given as 3D points, contours or a table."""

import codecs
import io
from functools import partial

import numpy as np
import pandas as pd
import shapely

from isophon.engine.settings.geodata import TerrainSettings
from isophon.errors import InputError
from isophon.io.files import read_bytes
from isophon.io.geodata.elevations import HIGHEST_M, LOWEST_M
from isophon.io.geodata.features import HeldFeatures, open_features
from isophon.io.geodata.inputs import Input
from isophon.io.geodata.shapes import Rows, Schema
from isophon.io.geodata.study_area import StudyArea
from isophon.io.geodata.triangles import Surface
from isophon.io.lists.positions import Listing, read_positions, value_ranges
from isophon.io.spatial.axes import axes_of, axis_columns
from isophon.io.spatial.boxes import grown
from isophon.io.spatial.crs import LON_LAT, crs_name, elevation_unit_m, note_reprojection, parse_crs
from isophon.io.spatial.geometry import LINES, POINTS, z_ranges
from isophon.io.tables.columns import METRES, Column
from isophon.io.tables.table import read_table, table_from_frame
from isophon.remarks import Remark

MAX_VERTICES = 3_000_000

_CROPPED_ABOVE_VERTICES = 200_000
_CROP_MARGIN_M = 2000
_NAMES = ("z", "height", "Höhe", "Geländehöhe", "elev", "ele", "contour", "altitude", "level", "h")
_RANGE = Remark("terrain.give_elevation", low=LOWEST_M, high=HIGHEST_M)


def _elevation_column(unit_m: float) -> Column:
    """Its numbers are in `unit_m`, whichever unit a header or a cell states."""
    units = {unit: factor / unit_m for unit, factor in METRES.items()}
    return Column("elevation", _NAMES, units, LOWEST_M / unit_m, HIGHEST_M / unit_m, _RANGE)


def read_surface(
    inputs: list[Input], name: str, section: TerrainSettings, site: StudyArea
) -> Surface:
    points, lines, first_line = [], [], 0
    for source in inputs:
        read = _from_shapes if source.is_vector else _from_table
        xyz, line = read(source, section, site)
        points.append(xyz)
        lines.append(line + first_line)
        first_line += len(xyz) and int(line.max()) + 1
    xyz, line = np.concatenate(points), np.concatenate(lines)
    joins_next = np.append(line[:-1] == line[1:], False)[: len(line)]
    if len(xyz) > _CROPPED_ABOVE_VERTICES:
        west, south, east, north = grown(site.reach, _CROP_MARGIN_M)
        near = np.all((xyz[:, :2] >= (west, south)) & (xyz[:, :2] <= (east, north)), axis=1)
        if not near.all():
            site.context.assume(Remark("terrain.cropped", name=name, margin_m=_CROP_MARGIN_M))
            xyz, joins_next = xyz[near], (joins_next & np.roll(near, -1))[near]
    if len(xyz) > MAX_VERTICES:
        raise InputError(
            f"{name} has {len(xyz):,} vertices round the site, and the limit is "
            f"{MAX_VERTICES:,}. Make a raster of it in a GIS, which is read by window."
        )
    return Surface(xyz, np.flatnonzero(joins_next), name, site.context)


def _from_shapes(
    source: Input, section: TerrainSettings, site: StudyArea
) -> tuple[np.ndarray, np.ndarray]:
    """The vertices, and the number of the point or line that each belongs to."""
    unit_m = METRES[section.unit or "m"]
    values = partial(_elevations, is_named=bool(section.columns))
    schema = Schema("terrain", (POINTS, LINES), [_elevation_column(unit_m)], values, has_z=True)
    opened = open_features([source], section, schema, site)
    is_held = isinstance(opened.layer, HeldFeatures)
    features = opened.layer.read(site.horizon if is_held else grown(site.reach, _CROP_MARGIN_M))
    xyz, line = shapely.get_coordinates(features.geometry, include_z=True, return_index=True)
    if len(features):
        by_column = features.columns["elevation"][line]
        if section.unit is None:
            unit_m = elevation_unit_m(opened.crs, source.name, site.context, "terrain.unit")
        xyz[:, 2] = unit_m * np.where(np.isnan(by_column), xyz[:, 2], by_column)
    facts = site.context.inputs[-1].facts
    facts["ranges"] = value_ranges(elevation=xyz[:, 2])
    return xyz, line


def _elevations(rows: Rows, is_named: bool) -> dict[str, np.ndarray]:
    """The column's value where it holds, and NaN where the vertices' own z does."""
    table, column = rows.table, rows.table.columns["elevation"]
    low, high = z_ranges(rows.geometry)
    has_z = rows.used & ~np.isnan(low)
    # Many programs write z = 0 for "none".
    is_flat = not np.any(has_z & ((low != 0) | (high != 0)))
    by_z = has_z & (not table.has("elevation") if is_flat or is_named else True)
    if is_flat and by_z.any():
        table.context.warn(Remark("terrain.level", name=table.name))
    table.reject(
        by_z & ((low < column.low) | (high > column.high)), Remark("terrain.odd_z", remedy=_RANGE)
    )
    by_column, elevation = rows.used & ~by_z, np.full(len(table), np.nan)
    if by_column.any():
        elevation[by_column] = table.numbers("elevation", required=True, rows=by_column)[by_column]
    stated = table.read_numbers("elevation")[0]
    rows.warn(
        by_z & ((stated < low - 0.5) | (stated > high + 0.5)),
        Remark("terrain.z_before_column", header=table.headers.get("elevation")),
    )
    return {"elevation": elevation}


def _from_table(
    source: Input, section: TerrainSettings, site: StudyArea
) -> tuple[np.ndarray, np.ndarray]:
    context, unit_m = site.context, METRES[section.unit or "m"]
    crs = context.crs if section.crs is None else parse_crs(section.crs, "terrain.crs")
    columns = [*axis_columns(crs), _elevation_column(unit_m)]
    if source.is_xyz:
        table = table_from_frame(
            _xyz_frame(source),
            columns,
            context,
            "terrain",
            section,
            name=source.name,
            content=source.content,
            row_noun="point",
        )
    else:
        one = section.model_copy(update={"path": section.path and source.name})
        table = read_table(one, columns, context, "terrain")
    if section.crs is None and axes_of(table) == ("lon", "lat"):
        crs = LON_LAT
    note_reprojection(crs, table.name, context)
    where = read_positions(Listing(table, None, crs), site.reach)
    elevation_m = unit_m * table.numbers("elevation", required=True)
    xyz = np.column_stack([where.x, where.y, elevation_m])[table.finish()]
    table.record(crs=crs_name(crs), points=len(xyz), ranges=value_ranges(elevation=xyz[:, 2]))
    return xyz, np.arange(len(xyz))


def _xyz_frame(source: Input) -> pd.DataFrame:
    """Three numbers to a line, with or without a header."""
    text = read_bytes(source.content, source.name).removeprefix(codecs.BOM_UTF8).lstrip()
    text = text.translate(bytes.maketrans(b",;", b"  "))
    if not text:
        raise InputError(f"{source.name} is empty. Export it again.")
    try:
        xyz = np.loadtxt(io.BytesIO(text), skiprows=int(text[:1].isalpha()), ndmin=2)
        return pd.DataFrame(xyz, pd.RangeIndex(1, len(xyz) + 1), ["x", "y", "z"])
    except ValueError as error:
        raise InputError(
            f"{source.name} cannot be read ({str(error).split(';')[0][:120]}). Give x, y and z in "
            "each line, with decimal points."
        ) from None
