"""Small sites in plain metres, built through the public interface."""

from unittest import mock

import geopandas as gpd
import numpy as np
import shapely
import xarray as xr

import isophon

BANDS_HZ = (63, 125, 250, 500, 1000, 2000, 4000, 8000)


def by_band(prefix, values):
    if values is None:
        return {}
    return {f"{prefix}_{hz}": value for hz, value in zip(BANDS_HZ, values, strict=True)}


def source(x, y, height, **columns):
    return {"x": x, "y": y, "height": height, **by_band("lw", [93.0] * 8), **columns}


def receivers(*places):
    return [
        {"id": f"r{number}", "x": x, "y": y, "height": height}
        for number, (x, y, height) in enumerate(places)
    ]


def layer(*features):
    """From pairs of a geometry and its columns."""
    shapes, rows = zip(*features, strict=True)
    return gpd.GeoDataFrame(list(rows), geometry=list(shapes))


def wall(*points, **columns):
    return shapely.LineString(points), columns


def block(west, south, east, north, **columns):
    return shapely.box(west, south, east, north), columns


def relief(elevation_m, half_side_m=300, cell_m=5):
    """A raster of a function of x and y, with nodes at the multiples of `cell_m`."""
    x = np.arange(-half_side_m, half_side_m + cell_m, cell_m, dtype=float)
    values = np.broadcast_to(elevation_m(x, x[::-1, None]), (len(x), len(x)))
    return xr.DataArray(values.astype(np.float32), {"y": x[::-1], "x": x})


def scene(sources, *, grid=None, meteorology=None, forest=None, terrain=None, **settings):
    """`zones`, `barriers` and `buildings` are lists of features; other keys are [propagation]'s."""
    sections = {"zones": "ground", "barriers": "barriers", "buildings": "buildings"}
    layers = {sections[name]: settings.pop(name) for name in sections if name in settings}
    return isophon.build_scenario(
        grid={"crs": "local", "resolution": 10, "bounds": [-300, -300, 300, 300], **(grid or {})},
        sources=[one if isinstance(one, dict) else source(*one) for one in sources],
        propagation=settings,
        meteorology=meteorology or {"cmet": "none"},
        forest=forest,
        terrain=terrain,
        **{name: layer(*features) for name, features in layers.items() if features},
    )


def path(start, end, **settings):
    """The day's terms between two places, each given as x, y and height."""
    table = isophon.compute_points(scene([start], **settings), receivers(end))
    return table.sel(period="day").squeeze()


def at_cells(scenario):
    """`compute_points` at every cell of the map, row by row; without walls, with a map's pieces."""
    x, y = np.meshgrid(scenario.grid.x, scenario.grid.y)
    height_m = np.full(x.size, scenario.settings.grid.receiver_height)
    with mock.patch("isophon.engine.plain.finer_pieces.finer_pairs", return_value=None):
        return isophon.compute_points(scenario, receivers(*np.c_[x.ravel(), y.ravel(), height_m]))


def town(seed, count=30, barriers=0):
    """Detached convex buildings and straight barriers, as pairs of a shape and its height.

    Each building is wider than the longest wave from every side.
    """
    random, objects = np.random.default_rng(seed), []
    while len(objects) < count + barriers:
        turns = (
            np.linspace(0, 2 * np.pi, random.integers(3, 8), endpoint=False) + random.random() * 6
        )
        corners = (
            random.uniform(-90, 90, 2) + random.uniform(6, 13) * np.c_[np.cos(turns), np.sin(turns)]
        )
        shape = shapely.Polygon(corners)
        if len(objects) < barriers:
            shape = shapely.LineString([corners[0], corners[0] + 8 * (corners[1] - corners[0])])
        if all(shape.distance(other) > 0.5 for other, _ in objects):
            objects.append((shape, random.uniform(3, 16)))
    return objects


def features_of(objects, **columns):
    """The arguments of `scene` for a town."""
    rows = [(shape, {"height": height, **columns}) for shape, height in objects]
    return {
        "buildings": [row for row in rows if row[0].area],
        "barriers": [row for row in rows if not row[0].area],
    }


def outdoor_places(objects, count, seed, highest_m=20):
    random = np.random.default_rng(seed)
    places = random.uniform([-110, -110, 0.5], [110, 110, highest_m], (4 * count, 3))
    built = shapely.union_all([shape for shape, _ in objects])
    return places[shapely.distance(shapely.points(places[:, :2]), built) > 1][:count].tolist()
