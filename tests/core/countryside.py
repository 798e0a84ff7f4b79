"""Seeded random sites with stands, ground zones, a wind rose and directed sources, as files."""

import json
import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import shapely
from shapely import affinity

import isophon

HALF_SIDE_M = 400
SECTOR_DEG = 30


@dataclass(frozen=True)
class Countryside:
    stands: list
    """Like `zones`: pairs of a polygon and its columns."""
    zones: list
    lists: list
    receivers: pd.DataFrame
    rose: np.ndarray
    """(sector, period) in percent; the last row is the calm."""
    lobe: pd.DataFrame
    centre: tuple = (0.0, 0.0)

    def moved(self, east_m, north_m):
        site = self._mapped(lambda shape: affinity.translate(shape, east_m, north_m))
        return replace(site, centre=(self.centre[0] + east_m, self.centre[1] + north_m))

    def turned(self, sectors):
        """Clockwise round the map's centre, with the rose and the azimuths."""
        by_deg = sectors * SECTOR_DEG
        site = self._mapped(lambda shape: affinity.rotate(shape, -by_deg, self.centre))
        return replace(
            site,
            lists=[one.assign(azimuth=(one.azimuth + by_deg) % 360) for one in site.lists],
            rose=np.vstack([np.roll(self.rose[:-1], sectors, axis=0), self.rose[-1]]),
        )

    def _mapped(self, change):
        def placed(table):
            x, y = shapely.get_coordinates(change(shapely.multipoints(table[["x", "y"]]))).T
            return table.assign(x=x, y=y)

        return replace(
            self,
            stands=[(change(shape), columns) for shape, columns in self.stands],
            zones=[(change(shape), columns) for shape, columns in self.zones],
            lists=[placed(table) for table in self.lists],
            receivers=placed(self.receivers),
        )

    def load(self, folder, forest="", propagation="", meteorology="", resolution=20):
        """Write the files and read them. The texts are further keys; `forest=None` has none."""
        x, y = self.centre
        bounds = [x - HALF_SIDE_M, y - HALF_SIDE_M, x + HALF_SIDE_M, y + HALF_SIDE_M]
        text = f'[grid]\ncrs = "local"\nresolution = {resolution}\nbounds = {bounds}\n'
        for number, table in enumerate(self.lists):
            table.to_csv(folder / f"sources{number}.csv", index=False)
            text += f'[[sources]]\npath = "sources{number}.csv"\n'
        directions = [*range(0, 360, SECTOR_DEG), "calm"]
        rose = pd.DataFrame(self.rose, columns=["day", "night"]).assign(direction=directions)
        for name, table in (("rose", rose), ("lobe", self.lobe), ("receivers", self.receivers)):
            table.to_csv(folder / f"{name}.csv", index=False)
        text += f'[propagation]\n{propagation}\n[meteorology]\nwind = "rose.csv"\n{meteorology}\n'
        for name, features, keys in (("ground", self.zones, ""), ("forest", self.stands, forest)):
            if features and keys is not None:
                _write_layer(folder / f"{name}.geojson", features)
                text += f'[{name}]\npath = "{name}.geojson"\ncrs = "local"\n{keys}\n'
        (folder / "scenario.toml").write_text(text)
        return isophon.load_scenario(folder / "scenario.toml")

    def levels(self, folder, **keys):
        """The long-term levels as (receiver, period), and as (period, row, col)."""
        scenario = self.load(folder, **keys)
        points = isophon.compute_points(scenario, folder / "receivers.csv")
        return points.total_level.values, isophon.compute_map(scenario, threads=1).level.values


def _write_layer(path, features):
    listed = [
        {"type": "Feature", "properties": columns, "geometry": shapely.geometry.mapping(shape)}
        for shape, columns in features
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": listed}))


def countryside(seed, step_m=None):
    """With `step_m`, every place is a multiple of it: paths then run through corners and along
    outlines, and the first source stands on a cell's centre and under a receiver."""
    random = np.random.default_rng(seed)

    def places(count):
        xy = random.uniform(-HALF_SIDE_M, HALF_SIDE_M, (count, 2))
        return xy if step_m is None else np.round(xy / step_m) * step_m

    def outline():
        if step_m is not None:
            corner = places(1)[0]
            return shapely.box(*corner, *(corner + step_m * random.integers(3, 20, 2)))
        turns = np.linspace(0, 2 * math.pi, 7, endpoint=False) + random.uniform(0, 0.8, 7)
        corners = random.uniform(50, 190, (7, 1)) * np.c_[np.cos(turns), np.sin(turns)]
        centre = places(1)[0]
        return shapely.Polygon(centre + corners) - shapely.Point(centre).buffer(15, quad_segs=1)

    def ends(count, prefix, heights_m):
        table = pd.DataFrame(places(count), columns=["x", "y"])
        return table.assign(
            id=[f"{prefix}{number}" for number in range(count)],
            height=random.choice(heights_m, count),
            ground_elevation=random.uniform(280, 320, count).round(2),
        )

    sources = ends(4, "s", [0.05, 1, 3, 12, 60]).assign(
        lwa=random.uniform(95, 105, 4).round(1),
        spectrum="wind_turbine",
        directivity=["lobe.csv", "lobe.csv", None, None],
        azimuth=random.uniform(0, 360, 4).round(),
    )
    receivers = ends(40, "r", [1.5, 4, 8])
    if step_m is not None:
        sources.loc[0, ["x", "y"]] = receivers.loc[0, ["x", "y"]] = 110.0, -70.0
    rose = random.dirichlet(np.full(360 // SECTOR_DEG + 1, 3), 2).T * 100
    return Countryside(
        stands=[
            (outline(), {"height": int(random.integers(8, 30)), "k_lin": int(k)})
            for k in random.choice([6, 9, 12], 4)
        ],
        zones=[(outline(), {"g": float(g)}) for g in random.choice([0, 0.3, 1], 6)],
        lists=[sources],
        receivers=receivers,
        rose=rose,
        lobe=pd.DataFrame({"angle": range(0, 360, 45), "di": random.uniform(-12, 5, 8).round(1)}),
    )


def in_pieces(features, seed, step_m=None):
    """Each polygon cut in four by two straight lines, in the order of the polygons."""
    random, pieces = np.random.default_rng(seed), []
    for shape, columns in features:
        x, y = shapely.get_coordinates(shape.centroid)[0]
        if step_m is not None:
            x, y = np.round(np.array([x, y]) / step_m) * step_m
        turn_deg = random.uniform(0, 90) if step_m is None else 0
        for east, north in ((1, 1), (1, -1), (-1, 1), (-1, -1)):
            quarter = shapely.box(x, y, x + 1000 * east, y + 1000 * north)
            piece = shape & affinity.rotate(quarter, turn_deg, (x, y))
            pieces += [(part, columns) for part in shapely.get_parts(piece) if part.area]
    return pieces
