"""With reflections, a line in the scenario sends its point sources through other kernels."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import isophon
from isophon.engine.catalog.flags import Flag

POINTS = [("POINT (55 35)", 4, 100), ("POINT (20 70)", 12, 95), ("POINT (70 10)", 1, 98)]
FAR_ROAD = ("LINESTRING (900 0, 900 50)", 1, 100)
WOOD = {
    "data": gpd.GeoDataFrame(geometry=[shapely.box(0, 55, 90, 90)]),
    "defaults": {"height": 15, "type": "coniferous"},
}


def mapped(rows, sections):
    houses = [
        shapely.box(40, 2, 70, 18),
        shapely.box(80, 30, 100, 50),
        shapely.box(180, 0, 200, 30),
    ]
    scenario = isophon.build_scenario(
        grid={"crs": "local", "resolution": 10, "bounds": (0, 0, 200, 100)},
        sources=pd.DataFrame(rows, columns=["geometry", "height", "lwa"]),
        propagation={"reflections": 1, "max_distance": 90},
        buildings={
            "data": gpd.GeoDataFrame(geometry=houses),
            "defaults": {"height": 8, "absorption": 0.2},
        },
        **sections,
    )
    return isophon.compute_map(scenario, threads=1)


@pytest.mark.parametrize("sections", [{}, {"forest": WOOD}], ids=["bare", "forest"])
def test_a_road_out_of_range_changes_no_layer(sections):
    alone, beside = mapped(POINTS, sections), mapped([*POINTS, FAR_ROAD], sections)
    assert len(np.unique(alone["flags"])) >= 3
    for one in (alone, beside):  # a cell without a level need not tell of its sources
        flags = one["flags"].values
        flags[flags & Flag.INSIDE_BUILDING > 0] &= ~np.uint8(Flag.SOURCE_IN_STAND)
    for name, layer in alone.items():
        np.testing.assert_allclose(beside[name], layer, atol=0.01, err_msg=name)
