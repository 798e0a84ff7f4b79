"""How well PROJ shifts a layer from its datum to the grid's.

PROJ picks among its candidates point by point. Where none applies it takes a "ballpark" step,
which shifts nothing and raises no error.
"""

import contextlib
import warnings
from typing import Any

import numpy as np
from pyproj import CRS, Transformer
from pyproj.crs import CoordinateOperation
from pyproj.exceptions import ProjError
from pyproj.transformer import AreaOfInterest, TransformerGroup

from isophon.io.context import ReadContext
from isophon.io.spatial.crs import LON_LAT, crs_name, pyproj_crs, transform, transformer
from isophon.remarks import Remark

_SAMPLES = 100
_WARNED_ABOVE_M = 3
_WGS84_RADIUS_M = 6_378_137
_SAME_PLACE_DEG = 3e-5
_NAMELESS = ("unknown", "not specified", "not_specified", "unnamed")


def note_datum_shift(
    x: np.ndarray, y: np.ndarray, crs: str | None, place: str, context: ReadContext
) -> None:
    """Say how accurate the worst shift is among these points of a layer."""
    grid = context.crs
    if crs is None or grid is None or crs == grid:
        return
    if context.reach is not None:  # a layer may extend to where no shift is known, or needed
        west, south, east, north = context.reach
        x, y = transform(x, y, crs, grid)
        x, y = transform(x.clip(west, east), y.clip(south, north), grid, crs)
    used = _operations(x, y, crs, grid)
    names = {"name": place, "crs": crs_name(crs), "grid": crs_name(grid)}
    if rough := [at for at, operation in used if _is_ballpark(operation)]:
        if _needs_no_shift(crs, grid):
            return
        if _is_nameless(grid):
            context.warn(Remark("datums.grid_has_none", **names))
        elif _is_nameless(crs):
            context.warn(Remark("datums.layer_has_none", **names))
        else:
            context.warn(Remark("datums.none_here", **names, x=rough[0][0], y=rough[0][1]))
    elif used:
        at, worst = max(used, key=lambda pair: pair[1].accuracy)
        _note_accuracy(worst, at, crs, grid, place, context)


def _note_accuracy(
    operation: Transformer,
    at: tuple[float, float],
    crs: str,
    grid: str,
    place: str,
    context: ReadContext,
) -> None:
    shifts = [step.name for step in _steps(operation) if step.type_name != "Conversion"]
    if not shifts or operation.accuracy == 0:
        return
    shift = " + ".join(name.removeprefix("Inverse of ") for name in shifts)
    if operation.accuracy < 0:
        context.assume(Remark("datums.unstated_accuracy", name=place, shift=shift))
        return
    remark = Remark("datums.accuracy", name=place, shift=shift, accuracy_m=operation.accuracy)
    if files := _missing_grids(at, crs, grid, operation.accuracy):
        remark = Remark(
            "datums.dhdn_without_grid" if "DHDN" in shift else "datums.without_grid",
            accuracy=remark,
            files=files,
        )
    (context.warn if operation.accuracy > _WARNED_ABOVE_M else context.assume)(remark)


def _steps(operation: Transformer) -> list[Any]:
    return list(operation.operations or [CoordinateOperation.from_json(operation.to_json())])


def _operations(
    x: np.ndarray, y: np.ndarray, source: str, target: str
) -> list[tuple[tuple[float, float], Transformer]]:
    """Some of the points, each with the operation that PROJ applies to it."""
    whole, points = transformer(source, target), np.column_stack([x, y])
    points = np.unique(points[np.isfinite(points).all(axis=1)], axis=0)
    if whole.operations:  # there is only one candidate
        points = points[:1]
    used = []
    for east, north in points[:: len(points) // _SAMPLES + 1].tolist():
        operation = whole
        if np.isfinite(whole.transform(east, north)).all():
            with contextlib.suppress(ProjError):  # raised if the operation moves nothing
                operation = whole.get_last_used_operation()
            used.append(((east, north), operation))
    return used


def _is_ballpark(operation: Transformer) -> bool:
    return "ballpark" in operation.description.lower()


def _is_nameless(crs: str) -> bool:
    """Whether it names no datum that PROJ knows, and brings no shift of its own."""
    parsed = pyproj_crs(crs)
    if parsed.is_bound or parsed.datum is None:
        return False
    is_listed = ":" in crs[:12] or "id" in parsed.datum.to_json_dict()
    return not is_listed or any(word in parsed.datum.name.lower() for word in _NAMELESS)


def _needs_no_shift(one: str, other: str) -> bool:
    """Today's datums agree to a metre or two, and spheres (MODIS) carry their coordinates."""
    first, second = pyproj_crs(one).ellipsoid, pyproj_crs(other).ellipsoid
    if first is None or second is None:
        return False
    if all(
        abs(shape.semi_major_metre - _WGS84_RADIUS_M) < 1 or not shape.inverse_flattening
        for shape in (first, second)
    ):
        return True
    is_alike = abs(first.semi_major_metre - second.semi_major_metre) < 1
    return is_alike and (_is_nameless(one) or _is_nameless(other))


def _missing_grids(at: tuple[float, float], crs: str, grid: str, accuracy_m: float) -> list[str]:
    """The files with which PROJ would shift this point better."""
    lon, lat = (
        float(one[0]) for one in transform(np.array(at[:1]), np.array(at[1:]), crs, LON_LAT)
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # of just those files
        group = TransformerGroup(
            pyproj_crs(crs).to_2d(),
            pyproj_crs(grid).to_2d(),
            area_of_interest=AreaOfInterest(lon, lat, lon, lat),
        )
    better = [one for one in group.unavailable_operations if 0 <= one.accuracy < accuracy_m]
    files = (file for one in better for file in one.grids if file.url and not file.available)
    return list(dict.fromkeys(file.short_name for file in files))


def adds_datum(x: np.ndarray, y: np.ndarray, stated: str, given: str) -> bool:
    """Whether `given` is the projection that a file states, and says more of its datum."""
    if stated == given or _is_nameless(given):
        return False
    own, other = (_lon_lat(x, y, pyproj_crs(crs)) for crs in (stated, given))
    with np.errstate(invalid="ignore"):
        if (np.abs(own - other) > _SAME_PLACE_DEG).any() or not np.isfinite(own + other).any():
            return False
    if pyproj_crs(given).is_bound:
        return True
    used = _operations(x, y, stated, LON_LAT)
    return _is_nameless(stated) and any(_is_ballpark(operation) for _, operation in used)


def _lon_lat(x: np.ndarray, y: np.ndarray, crs: CRS) -> np.ndarray:
    """On the CRS's own datum."""
    plain = (crs.source_crs if crs.is_bound and crs.source_crs else crs).to_2d()
    if plain.geodetic_crs is None:
        return np.full((2, len(x)), np.inf)
    inverse = Transformer.from_crs(plain, plain.geodetic_crs, always_xy=True)
    return np.array(inverse.transform(list(x), list(y)))
