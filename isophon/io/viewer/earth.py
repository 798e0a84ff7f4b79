"""Degrees to the map's metres and back, as polynomials that the page evaluates.

A library in the browser would know fewer CRSs than PROJ and none of its shifts of datum, and so
could put a map in Gauss-Krüger a hundred metres off its base map.
"""

from typing import Any

import numpy as np
import pyproj
from numpy.polynomial.polynomial import polyvander2d

from isophon.engine.model.grid import Bounds, Grid
from isophon.io.spatial.boxes import grown

_LEAST_MARGIN_M = 20_000
_GOOD_ENOUGH_M = 0.01
_WORST_M = 5.0  # PROJ's shifts of datum jump by a metre or two between regions
_NODES, _DEGREES = 40, range(3, 12)
_METRES_PER_DEGREE = 111_320


def surroundings(grid: Grid) -> Bounds:
    """Within which the page can place things."""
    return grown(grid.bounds, max(_LEAST_MARGIN_M, max(grid.shape) * grid.resolution_m / 4))


def earth_fits(grid: Grid) -> dict[str, Any] | None:
    """None for a map that has no place on earth, or none that a polynomial can describe."""
    if grid.crs is None:
        return None
    forward = pyproj.Transformer.from_crs("EPSG:4326", grid.crs, always_xy=True)
    west, south, east, north = box = surroundings(grid)
    middle_lon, _ = forward.transform((west + east) / 2, (south + north) / 2, direction="INVERSE")

    def to_degrees(x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        lon, lat = forward.transform(x, y, direction="INVERSE")
        return middle_lon + (lon - middle_lon + 180) % 360 - 180, lat  # also across the date line

    with np.errstate(invalid="ignore"):
        lon, lat = to_degrees(*_lattice(box, _NODES))
        degrees = float(lon.min()), float(lat.min()), float(lon.max()), float(lat.max())
        if not np.isfinite(degrees).all():
            return None
        fits = {
            "toDegrees": _fit(to_degrees, box, _METRES_PER_DEGREE),
            "toMap": _fit(forward.transform, degrees, 1),
        }
    return fits if all(fits.values()) else None


def _lattice(box: Bounds, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Chebyshev's nodes, which crowd towards the edges and so spread a fit's error evenly."""
    shares = (1 - np.cos(np.linspace(0, np.pi, count))) / 2
    x, y = np.meshgrid(box[0] + shares * (box[2] - box[0]), box[1] + shares * (box[3] - box[1]))
    return x.ravel(), y.ravel()


def _fit(function: Any, box: Bounds, metres_per_unit: float) -> dict[str, Any] | None:
    """`terms[axis][i][j]` multiplies u^i v^j, where u and v run from -1 to 1 across `box`."""
    x, y = _lattice(box, _NODES)
    wanted = np.column_stack(function(x, y))
    if not np.isfinite(wanted).all():
        return None
    u, v = 2 * (x - box[0]) / (box[2] - box[0]) - 1, 2 * (y - box[1]) / (box[3] - box[1]) - 1
    for degree in _DEGREES:
        powers = polyvander2d(u, v, [degree, degree])
        terms = np.linalg.lstsq(powers, wanted)[0]
        error_m = metres_per_unit * float(np.abs(powers @ terms - wanted).max())
        if error_m <= _GOOD_ENOUGH_M:
            break
    if error_m > _WORST_M:
        return None
    return {"box": box, "terms": terms.T.reshape(2, degree + 1, -1).tolist(), "errorM": error_m}
