from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from isophon.engine.model.grid import Grid
from isophon.engine.model.result import TileResult
from isophon.io.outputs.cell_loops import split_second_differences
from isophon.io.runs.tile_file import DamagedTileError, encode_tile, read_tile_layer, verify_tile


def window(rows, cols):
    return Grid(None, 0, 0, 10, rows, cols, first_row=64, first_col=128)


@given(arrays.arrays(np.uint32, st.tuples(st.just(2), st.integers(1, 9), st.integers(1, 9))))
def test_any_bits_come_back_exactly(tmp_path, bits):
    tile, flags = window(*bits.shape[1:]), bits[0].astype(np.uint8)
    result = TileResult(tile, {"level": bits.view(np.float32), "flags": flags}, Counter(pairs=7))
    path = tmp_path / "tile"
    path.write_bytes(encode_tile(result, "run", 0.5))
    assert read_tile_layer(path, "run", tile, "level").tobytes() == bits.tobytes()
    np.testing.assert_array_equal(read_tile_layer(path, "run", tile, "flags"), flags)
    assert verify_tile(path, "run", tile).counts == {"pairs": 7}


def test_a_night_like_the_day_is_stored_once():
    noise = np.random.default_rng(1).random((2, 64, 64), np.float32)
    sizes = [
        len(encode_tile(TileResult(window(64, 64), {"level": level}, Counter()), "run", 0))
        for level in (noise, noise[[0, 0]])
    ]
    assert sizes[1] < 0.52 * sizes[0]


def test_every_changed_byte_and_every_wrong_length_is_noticed(tmp_path):
    tile, path = window(3, 4), tmp_path / "tile"
    level = np.arange(24, dtype=np.float32).reshape(2, 3, 4)
    whole = encode_tile(TileResult(tile, {"level": level}, Counter(pairs=12)), "run", 0)
    flipped = [whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :] for at in range(len(whole))]
    for content in [*flipped, *(whole[:at] for at in range(len(whole))), whole + b"\0"]:
        path.write_bytes(content)
        with pytest.raises(DamagedTileError):
            verify_tile(path, "run", tile)


@pytest.mark.parametrize(("run_id", "first_row"), [("other", 64), ("run", 0)])
def test_a_tile_of_another_run_or_place_is_refused(tmp_path, run_id, first_row):
    path = tmp_path / "tile"
    path.write_bytes(encode_tile(TileResult(window(3, 4), {}, Counter()), "run", 0))
    assert read_tile_layer(path, "run", window(3, 4), "level") is None
    with pytest.raises(DamagedTileError):
        verify_tile(path, run_id, window(3, 4).window(first_row, 128, 3, 4))


@given(arrays.arrays(np.uint32, st.integers(1, 70)))
def test_the_stored_bytes_are_second_differences_plus_128_lowest_byte_first(bits):
    expected = np.diff(bits.astype(np.int64), 2, prepend=[0, 0]) + 128
    byte_planes = np.empty((4, len(bits)), np.uint8)
    split_second_differences(bits, byte_planes)
    assert byte_planes.tolist() == [(expected >> shift & 255).tolist() for shift in (0, 8, 16, 24)]
