"""Geometry as hexadecimal text, as PostGIS exports it."""

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

import isophon
from isophon.io.spatial.wkb import from_hex
from tests.geodata.downloads import written
from tests.geodata.layers import CRS, SOUTH, WEST, box, features, refusal

HOUSE = shapely.MultiPolygon([box(100, 100, 130, 130) - box(110, 110, 120, 120)])
PREFIXED = 4647


def with_srid(shape):
    moved = shapely.set_srid(shapely.transform(shape, lambda at: np.add(at, (32e6, 0))), PREFIXED)
    return shapely.to_wkb(moved, hex=True, include_srid=True)


@pytest.mark.parametrize(
    "cell",
    [
        HOUSE.wkb_hex,
        "\\x" + HOUSE.wkb_hex.lower(),
        shapely.to_wkb(HOUSE, hex=True, byte_order=0),
        shapely.to_wkb(shapely.force_3d(HOUSE), hex=True),
        shapely.to_wkb(shapely.force_3d(HOUSE), hex=True, flavor="iso"),
        with_srid(HOUSE),
    ],
    ids=["plain", "bytea", "big-endian", "z", "ISO z", "SRID"],
)
def test_a_layer(tmp_path, cell):
    path = written(tmp_path / "a.csv", f"height,absorption,geom\n9,0.2,{cell}\n")
    (found,) = features("buildings", path).geometry
    assert found.symmetric_difference(HOUSE).area < 0.01


@pytest.mark.parametrize(
    "cell",
    [with_srid(shapely.Point(WEST, SOUTH)), f"SRID={PREFIXED};POINT ({32e6 + WEST} {SOUTH})"],
    ids=["WKB", "WKT"],
)
def test_a_list_is_in_the_crs_of_its_cells(tmp_path, cell):
    path = written(tmp_path / "a.csv", f"height,lwa,geom\n9,99,{cell}\n")
    grid = {"crs": CRS, "resolution": 100}
    sources = isophon.build_scenario(grid=grid, sources=path).sources
    assert [*sources.x, *sources.y] == pytest.approx([WEST, SOUTH], abs=0.01)
    with pytest.raises(isophon.InputError, match="has geometry in EPSG:4647"):
        isophon.build_scenario(grid=grid, sources={"path": path, "crs": CRS})


@pytest.mark.parametrize(
    "cell", [HOUSE.wkb_hex[:-16], "010700000001000000" * 9 + HOUSE.wkb_hex], ids=["cut", "nested"]
)
def test_a_faulty_cell_is_named(tmp_path, cell):
    path = written(tmp_path / "a.csv", f"height,absorption,geom\n9,0.2,{cell}\n")
    assert "or hexadecimal WKB" in refusal(buildings=path)


@settings(max_examples=300, derandomize=True, deadline=None)
@given(st.integers(0, len(HOUSE.wkb)), st.binary(max_size=4))
def test_any_bytes_give_a_shape_or_none(at, patch):
    shape = from_hex((HOUSE.wkb[:at] + patch + HOUSE.wkb[at + len(patch) :]).hex())
    assert shape is None or shapely.get_num_coordinates(shape) <= 12
