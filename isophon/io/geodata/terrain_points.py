"""The vertices and lines of a terrain given as 3D points, contours or a table."""

from functools import partial

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import cKDTree

from isophon.engine.settings.geodata import TerrainSettings
from isophon.errors import InputError
from isophon.io.geodata.elevations import HIGHEST_M, LOWEST_M
from isophon.io.geodata.features import HeldFeatures, open_features
from isophon.io.geodata.fill_values import zero_gap_m
from isophon.io.geodata.inputs import Input, is_table
from isophon.io.geodata.raster_files import sidecar_crs
from isophon.io.geodata.shapes import Rows, Schema
from isophon.io.geodata.study_area import StudyArea
from isophon.io.geodata.triangles import Surface
from isophon.io.geodata.xyz import ELEVATION_NAMES, read_points
from isophon.io.lists.positions import Listing, read_positions, value_ranges
from isophon.io.spatial.axes import axes_of, axis_columns
from isophon.io.spatial.boxes import grown
from isophon.io.spatial.coordinates import layer_crs
from isophon.io.spatial.crs import LON_LAT, crs_name, elevation_unit_m, note_reprojection, parse_crs
from isophon.io.spatial.geometry import LINES, POINTS, z_ranges
from isophon.io.tables.columns import METRES, Column
from isophon.io.tables.table import Table, read_table, table_from_frame
from isophon.remarks import Remark

MAX_VERTICES = 3_000_000

_CROPPED_ABOVE_VERTICES = 200_000
_CROP_MARGIN_M = 2000
_CLOUD_POINTS, _CLOUD_STEP_M, _CLOUD_SHARE = 1000, 2.0, 0.1
"""In a point cloud, such a share of the points is so far above or below the one beside it."""
_RANGE = Remark("terrain.give_elevation", low=LOWEST_M, high=HIGHEST_M)


def _elevation_column(unit_m: float) -> Column:
    """Its numbers are in `unit_m`, whichever unit a header or a cell states."""
    units = {unit: factor / unit_m for unit, factor in METRES.items()}
    return Column(
        "elevation", ELEVATION_NAMES, units, LOWEST_M / unit_m, HIGHEST_M / unit_m, _RANGE
    )


def read_surface(
    inputs: list[Input], name: str, section: TerrainSettings, site: StudyArea
) -> Surface:
    points, lines, first_line, near_count = [], [], 0, 0
    for source in inputs:
        read = _from_shapes if source.is_vector else _from_table if is_table(source) else _from_xyz
        xyz, line = read(source, section, site)
        points.append(xyz)
        lines.append(line + first_line)
        first_line += len(xyz) and int(line.max()) + 1
        near_count += int(_is_near(xyz, site).sum())
        _check_count(near_count, name)
    xyz, line = np.concatenate(points), np.concatenate(lines)
    kept = np.ones(len(xyz), bool)
    if section.nodata is not None:
        kept = ~np.isclose(xyz[:, 2], section.nodata * METRES[section.unit or "m"], 0, 1e-6)
    if len(xyz) > _CROPPED_ABOVE_VERTICES and not (near := _is_near(xyz, site)).all():
        site.context.assume(Remark("terrain.cropped", name=name, margin_m=_CROP_MARGIN_M))
        kept &= near
    joins_next = np.append((line[:-1] == line[1:]) & kept[1:], False)[: len(line)]
    xyz, joins_next = xyz[kept], joins_next[kept]
    if gap_m := zero_gap_m(xyz[:, 2]):
        count = (xyz[:, 2] == 0).sum()
        site.context.warn(Remark("terrain.zero_points", name=name, count=count, gap_m=gap_m))
    if not joins_next.any():
        _refuse_point_cloud(xyz, name)
    return Surface(xyz, np.flatnonzero(joins_next), name, site.context)


def _refuse_point_cloud(xyz: np.ndarray, name: str) -> None:
    xyz = xyz[xyz[:, 2] != 0]  # which have a warning of their own
    if len(xyz) < _CLOUD_POINTS:
        return
    # A tree of equal points would be searched in full.
    xyz = xyz[np.unique(xyz[:, 0] + 1j * xyz[:, 1], return_index=True)[1]]
    sample = xyz[:: len(xyz) // 10_000 + 1]
    apart_m, nearest = cKDTree(xyz[:, :2]).query(sample[:, :2], k=[2])
    step_m = np.abs(xyz[:, 2].take(nearest[:, 0], mode="clip") - sample[:, 2])
    share = np.mean(step_m > np.maximum(_CLOUD_STEP_M, 2 * apart_m[:, 0]))
    if share > _CLOUD_SHARE:
        raise InputError(
            f"{name} looks like a point cloud with trees or roofs: {share:.0%} of its points lie "
            "steeply above or below the nearest. Keep only its ground points (class 2), or make a "
            "GeoTIFF of those."
        )


def _is_near(xyz: np.ndarray, site: StudyArea) -> np.ndarray:
    west, south, east, north = grown(site.reach, _CROP_MARGIN_M)
    return np.all((xyz[:, :2] >= (west, south)) & (xyz[:, :2] <= (east, north)), axis=1)


def _check_count(vertices: int, name: str) -> None:
    if vertices > MAX_VERTICES:
        raise InputError(
            f"{name} is no regular grid, and has more than the limit of {MAX_VERTICES:,} vertices "
            "round the site. Make a GeoTIFF of it in a GIS; of a point cloud, from its ground "
            "points only."
        )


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
    one = section.model_copy(update={"path": section.path and source.name})
    table = read_table(one, columns, context, "terrain")
    if section.crs is None and axes_of(table) == ("lon", "lat"):
        crs = LON_LAT
    note_reprojection(crs, table.name, context)
    return _table_points(table, crs, unit_m, site)


def _table_points(
    table: Table, crs: str | None, unit_m: float, site: StudyArea
) -> tuple[np.ndarray, np.ndarray]:
    where = read_positions(Listing(table, None, crs), site.reach)
    elevation_m = unit_m * table.numbers("elevation", required=True)
    xyz = np.column_stack([where.x, where.y, elevation_m])[table.finish()]
    table.record(crs=crs_name(crs), points=len(xyz), ranges=value_ranges(elevation=xyz[:, 2]))
    return xyz, np.arange(len(xyz))


def _from_xyz(
    source: Input, section: TerrainSettings, site: StudyArea
) -> tuple[np.ndarray, np.ndarray]:
    context, parts, count = site.context, [], 0
    for file in source.rasters:
        xyz, layout = read_points(file.member)
        if layout.count > 3 and layout.columns is None:
            raise InputError(
                f"{file.member.place} has {layout.count} numbers in each line, and is no grid. "
                "Head its columns, three of them x, y and z. Of a point cloud, keep only the "
                "ground points, or make a GeoTIFF of them."
            )
        parts.append(xyz[~np.isnan(xyz[:, 2]) & (xyz[:, 2] != section.nodata)])
        count += len(parts[-1])
        _check_count(count, source.name)
    xyz, unit_m = np.concatenate(parts), METRES[section.unit or "m"]
    crs = context.crs if section.crs is None else parse_crs(section.crs, "terrain.crs")
    if stated := sidecar_crs(source.rasters[0]):
        x, y, _ = xyz[:: len(xyz) // 1000 + 1].T
        crs = layer_crs(stated, x, y, section, source.name, context)
    else:
        note_reprojection(crs, source.name, context)
    table = table_from_frame(
        pd.DataFrame(xyz, pd.RangeIndex(1, len(xyz) + 1), ["x", "y", "z"]),
        [*axis_columns(crs), _elevation_column(unit_m)],
        *(context, "terrain", section),
        name=source.name,
        content=source.content,
        row_noun="point",
    )
    return _table_points(table, crs, unit_m, site)
