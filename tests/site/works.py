"""Seeded random works: a line or an area behind a wall with narrow gates, among buildings."""

import numpy as np
import pandas as pd
import shapely
from shapely import affinity

from tests.site.scenes import block, by_band, layer, relief

POWER = by_band("lwa", [90.0] * 8)
WHOLE_POWER_DB = 90 + 10 * np.log10(8)
_BEAM = pd.DataFrame({"angle": [0, 30, 120, 180], "di": [6, 0, -8, -12]})


class Works:
    """The seed also decides on reflections, terrain, forest and directivity."""

    def __init__(self, seed, kind, receiver_count=6):
        random = np.random.default_rng(seed)
        turn_deg = random.uniform(0, 360) * (seed % 5 > 0)

        def turned(shape):
            return affinity.rotate(shape, turn_deg, origin=(0, 0))

        if kind == "line":
            bends = np.c_[
                np.linspace(-1, 1, 4) * random.uniform(40, 280), random.uniform(-12, 12, 4)
            ]
            self.shape = turned(shapely.LineString(bends))
        else:
            corners = random.uniform(0.6, 1, (4, 2)) * [(-20, -12), (20, -12), (20, 12), (-20, 12)]
            self.shape = turned(shapely.Polygon(corners) - shapely.box(3, 3, 30, 30))
        self.height = random.uniform(0.5, 2.5)

        wall_y, gates = random.uniform(15, 30), np.sort(random.uniform(-25, 25, 2))
        openings = [shapely.box(x, 0, x + 0.2 * 15 ** random.random(), 99) for x in gates]
        wall = shapely.LineString([(-290, wall_y), (290, wall_y)]) - shapely.union_all(openings)
        hard = {"height": random.uniform(4, 14), "absorption": 0.2}
        barriers = [(turned(part), hard) for part in shapely.get_parts(wall)]
        buildings = []
        for x in range(-75, 76, 30):
            y = random.choice([random.uniform(-60, -35), random.uniform(50, 70)])
            house = shapely.box(x, y, x + random.uniform(8, 20), y + random.uniform(8, 14))
            house = turned(affinity.rotate(house, random.uniform(-30, 30)))
            buildings.append((house, {"height": random.uniform(5, 15), "absorption": 0.2}))
        self.site = {"barriers": barriers, "buildings": buildings, "reflections": seed % 2}
        if seed % 3 == 0:
            a, b = random.uniform(0, 6, 2)
            self.site["terrain"] = relief(
                lambda x, y: 50 + 0.03 * x + 2 * np.sin(x / 23 + a) * np.sin(y / 31 + b)
            )
        if seed % 4 == 3:
            stands = [block(x, 92, x + 40, 130)[0] for x in (-85, -40, 5, 50)]
            trees = {"height": 20, "type": "coniferous"}
            self.site["forest"] = layer(*((turned(one), trees) for one in stands))
        self._aim = {"azimuth": random.uniform(0, 360)} if seed % 7 in (2, 5) else {}

        x = random.uniform(-60, 60, receiver_count)
        y = random.choice([wall_y + 8, 95, 140, 200], receiver_count)
        places = shapely.get_coordinates(turned(shapely.multipoints(np.c_[x, y])))
        self.places = np.c_[places, random.uniform(1.5, 6, receiver_count)]
        # One receiver is on the source's own side of the wall, at some metres from it.
        self.places[0, :2] = shapely.get_coordinates(self.shape)[1] + random.uniform(-6, 6, 2)

    def whole(self, shape=None, **columns):
        row = {"height": self.height, **POWER, **self._aim, **columns}
        return self._listed(layer((shape or self.shape, row)))

    def points(self, count):
        """About so many point sources that share the power evenly, and their number."""
        if self.shape.area:
            # A lattice of the golden ratio has no rows that could line up with a shadow.
            west, south, east, north = self.shape.bounds
            total = round(count * self.shape.envelope.area / self.shape.area)
            steps = np.arange(total) + 0.5
            x = west + (east - west) * steps / total
            y = south + (north - south) * (steps * (5**0.5 - 1) / 2 % 1)
            x, y = np.c_[x, y][shapely.contains_xy(self.shape, x, y)].T
        else:
            places = self.shape.interpolate((np.arange(count) + 0.5) / count, normalized=True)
            x, y = shapely.get_coordinates(places).T
        power = {band: db - 10 * np.log10(len(x)) for band, db in POWER.items()}
        rows = pd.DataFrame({"x": x, "y": y, "height": self.height, **power, **self._aim})
        return self._listed(rows), len(x)

    def _listed(self, data):
        return {"data": data, **({"directivity": _BEAM} if self._aim else {})}
