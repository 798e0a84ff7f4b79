from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from isophon.engine.model.grid import Grid
from isophon.engine.model.result import TileResult
from isophon.io.outputs.cell_loops import split_second_differences
from isophon.io.outputs.layout import Layout
from isophon.io.outputs.quads import Packing
from isophon.io.runs.tile_file import DamagedTileError, encode_tile, open_tile, verify_tile

LAYOUT = Layout.of(Grid(None, 0, 0, 10, 521, 521))
FORMS = {
    "planes": (64, Packing()),
    "blocks": (512, Packing()),
    "both": (512, Packing(compact=True, classified=True)),
}


def window(rows, cols, first=64):
    return LAYOUT.grid.window(first, first, rows, cols)


def encoded(tile, layers, packing=FORMS["planes"][1], cpu_s=0.5):
    return encode_tile(TileResult(tile, layers, Counter(pairs=7)), "run", cpu_s, LAYOUT, packing)


def read_layer(path, tile, layer):
    with open_tile(path, "run", tile) as file:
        return file.read(layer, tile, LAYOUT, ("day", "night"))


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # the energy of 1e38 dB
@pytest.mark.parametrize("form", FORMS)
@given(bits=arrays.arrays(np.uint32, (2, 9, 9)), cols=st.integers(1, 9))
def test_any_bits_come_back_exactly(tmp_path, form, bits, cols):
    (first, packing), path = FORMS[form], tmp_path / "tile"
    bits = bits[..., :cols] if form == "planes" else bits
    tile, flags = window(*bits.shape[1:], first), bits[0].astype(np.uint8)
    path.write_bytes(encoded(tile, {"level": bits.view(np.float32), "flags": flags}, packing))
    assert read_layer(path, tile, "level").tobytes() == bits.tobytes()
    np.testing.assert_array_equal(read_layer(path, tile, "flags"), flags)
    assert verify_tile(path, "run", tile).counts == {"pairs": 7}


def test_the_timing_moves_no_block():
    assert len({len(encoded(window(3, 4), {}, cpu_s=s)) for s in (0, 1e-6, 0.5, 9876.54321)}) == 1


@pytest.mark.parametrize("tile", [window(64, 64), window(512, 512, first=0)])
def test_a_night_like_the_day_is_stored_once(tile):
    noise = np.random.default_rng(1).random((2, *tile.shape), np.float32)
    sizes = [len(encoded(tile, {"level": level})) for level in (noise, noise[[0, 0]])]
    assert sizes[1] < 0.52 * sizes[0]


@pytest.mark.parametrize("form", ["planes", "both"])
def test_every_changed_byte_and_every_wrong_length_is_noticed(tmp_path, form):
    first, packing = FORMS[form]
    tile, path = window(9, 9, first), tmp_path / "tile"
    whole = encoded(tile, {"level": np.full((2, 9, 9), 50, np.float32)}, packing)
    flipped = [whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :] for at in range(len(whole))]
    for content in [*flipped, *(whole[:at] for at in range(len(whole))), whole + b"\0"]:
        path.write_bytes(content)
        with pytest.raises(DamagedTileError):
            verify_tile(path, "run", tile)


@pytest.mark.parametrize(("run_id", "first_row"), [("other", 64), ("run", 0)])
def test_a_tile_of_another_run_or_place_is_refused(tmp_path, run_id, first_row):
    path = tmp_path / "tile"
    path.write_bytes(encoded(window(3, 4), {}))
    assert read_layer(path, window(3, 4), "level") is None
    with pytest.raises(DamagedTileError):
        verify_tile(path, run_id, window(3, 4).window(first_row, 64, 3, 4))


@given(arrays.arrays(np.uint32, st.integers(1, 70)))
def test_the_stored_bytes_are_second_differences_plus_128_lowest_byte_first(bits):
    expected = np.diff(bits.astype(np.int64), 2, prepend=[0, 0]) + 128
    byte_planes = np.empty((4, len(bits)), np.uint8)
    split_second_differences(bits, byte_planes)
    assert byte_planes.tolist() == [(expected >> shift & 255).tolist() for shift in (0, 8, 16, 24)]
