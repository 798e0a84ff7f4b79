"""Every release must open the folder `format_2`, whose tiles hold blocks. Never write it again.

It holds one source of 100 dB(A), 5 dB less by night, in free field at the centre of the first
tile's north-east cell, with a cut-off at 45 m. Its picture is left out.
"""

import shutil
from pathlib import Path

import numpy as np
import pytest
import tifffile

import isophon

STORED = Path(__file__).parent / "format_2"


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(STORED, tmp_path / "old")


@pytest.mark.parametrize("removed", ["tiles/*", "*.tif"])
def test_its_tiles_and_its_geotiffs_open(folder, removed):
    for path in folder.glob(removed):
        path.unlink()
    result = isophon.open_result(folder)
    d = np.hypot(result.x - 505115, result.y - 5500035).clip(1).transpose("y", "x")
    day = (100 - 20 * np.log10(d) - 11).where(d <= 45)
    assert result.level.shape == (2, 6, 1102)
    np.testing.assert_allclose(result.level, [day, day - 5], atol=0.002)
    np.testing.assert_array_equal(result["flags"], 4 * (d > 45))


def test_it_merges_to_the_stored_overviews_and_gives_a_report(folder, cli):
    for path in [*folder.glob("*.tif"), folder / "run.json"]:
        path.unlink()
    merged = cli("merge", folder)
    assert (merged.status, "Warning" in merged.err) == (0, False)
    for name in ("level_night.tif", "flags.tif"):
        for level in range(4):
            found, stored = (tifffile.imread(home / name, key=level) for home in (folder, STORED))
            np.testing.assert_allclose(found, stored, atol=1e-4)
    assert cli("report", folder).status == 0
