import numpy as np
import pytest
import shapely

from tests.geodata.layers import (
    SOUTH,
    STAND,
    WEST,
    box,
    forest_cells,
    frame,
    placed,
    refusal,
    scenario,
    warnings_of,
)


def test_a_cell_takes_the_tallest_stand_over_its_centre():
    random = np.random.default_rng(1)
    centres = shapely.points(random.uniform(-100, 1100, (25, 2)))
    rings = shapely.buffer(centres, random.uniform(30, 200, 25), quad_segs=200)
    stands = placed(shapely.difference(rings, shapely.buffer(centres, 20)))
    heights = random.permutation(25) + 5.0
    cells = forest_cells(frame(*stands, height=heights, k_lin=heights / 2), resolution=2)

    x, y = np.meshgrid(WEST + np.arange(1, 1000, 2), SOUTH + np.arange(999, 0, -2))
    covered = [
        h * shapely.contains_xy(stand, x, y) for stand, h in zip(stands, heights, strict=True)
    ]
    assert np.array_equal(cells[0], np.max(covered, axis=0))
    assert np.array_equal(cells[1], cells[0] / 2)


def test_a_centre_on_an_edge_belongs_to_the_east_and_the_south():
    height, _ = forest_cells({"data": frame(box(105, 805, 205, 905)), "defaults": STAND})
    expected = np.zeros((100, 100))
    expected[9:19, 10:20] = 20
    assert np.array_equal(height, expected)


@pytest.mark.parametrize("k_lin", [[6, 12], [12, 6]])
def test_of_equally_tall_stands_the_one_with_less_attenuation_holds(k_lin):
    stands = frame(box(0, 0, 500, 500), box(0, 0, 500, 500), height=[20, 20], k_lin=k_lin)
    assert forest_cells(stands)[1].max() == 6


def test_cells_lie_on_the_maps_lattice_and_reach_beyond_the_map():
    stand = frame(box(-400, 1100, -200, 1200))
    forest = scenario(
        at=(WEST + 3, SOUTH), forest={"data": stand, "defaults": STAND, "resolution": 4}
    ).forest
    window = forest.extent
    assert (window.origin_x, window.origin_y, window.resolution_m) == (WEST + 3, SOUTH + 1000, 4)
    assert np.count_nonzero(forest.read(window)[0]) == 50 * 25


@pytest.mark.parametrize(
    ("columns", "k"),
    [
        ({"type": "coniferous"}, 12),
        ({"Waldtyp": "LAUBWALD"}, 6),
        ({"leaf_type": "needleleaved"}, 12),
        ({"leaf_type": "broadleaved", "type": "multipolygon"}, 6),
        ({"leaf_type": None, "wood": "mixed"}, 9),
        ({"other_tags": '"name"=>"Tann","leaf_type"=>"broadleaved"'}, 6),
        ({"Code_18": "312"}, 12),
        ({"type": 311}, 6),
        ({"type": "coniferous", "k_lin": 4.5}, 4.5),
        ({"k_lin": "1,5 dB/100 m"}, 15),
        ({"type": None}, 7),
    ],
)
def test_attenuation_by_column(columns, k):
    stand = frame(box(0, 0, 500, 500), **{name: [cell] for name, cell in columns.items()})
    cells = forest_cells({"data": stand, "defaults": {"height": 20, "k_lin": 7}})
    assert cells.max(axis=(1, 2)).tolist() == [20, k]


def test_corine_polygons_of_other_classes_are_open_land():
    cover = frame(box(0, 0, 500, 1000), box(500, 0, 1000, 1000), Code_18=["211", "313"])
    height, k = forest_cells({"data": cover, "defaults": {"height": 20}})
    assert not height[:, :50].any() and (k[:, 50:] == 9).all()


def test_there_is_no_built_in_height_or_attenuation():
    stand = box(0, 0, 500, 500)
    assert "no column height" in refusal(forest=frame(stand, type=["mixed"]))
    assert "neither k_lin nor type" in refusal(forest=frame(stand, height=[20]))
    assert "no type of forest" in refusal(forest={"data": frame(stand), "defaults": {"type": "x"}})
    assert forest_cells({"data": frame(stand, height=[20]), "model": "foliage"})[0].max() == 20


def test_faulty_stands_are_reported_together_and_can_be_skipped_or_defaulted():
    stands = frame(
        *(box(100 * at, 0, 100 * at + 100, 100) for at in range(3)),
        height=[20, -3, 25],
        type=["mixed", "mixed", "palm"],
    )
    message = refusal(forest=stands)
    assert 'feature 2: "-3"' in message and 'feature 3: "palm"' in message
    assert forest_cells({"data": stands, "bad_rows": "skip"})[0, -1, 5:30:10].tolist() == [20, 0, 0]
    mended = forest_cells(
        {"data": stands, "bad_rows": "default", "defaults": {"height": 15, "k_lin": 3}}
    )
    assert mended[:, -1, 5:30:10].tolist() == [[20, 15, 25], [9, 9, 3]]


def test_stands_narrower_than_a_cell_and_idle_keys_get_warnings():
    hedge = {"data": frame(box(0, 0, 500, 3)), "defaults": STAND}
    assert "narrower than the forest's cells" in warnings_of(forest=hedge)
    assert not warnings_of(forest=hedge | {"resolution": 1})
    assert "min_height has no effect" in warnings_of(forest=hedge | {"min_height": 3})
