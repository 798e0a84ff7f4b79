"""Every release must open the folder `format_1`, which isophon 0.1.0 wrote. Never write it again.

It holds one source of 100 dB(A), 5 dB less by night, in free field at the centre of the north-west
cell, with a cut-off at 45 m. Its picture is left out.
"""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

import isophon


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(Path(__file__).parent / "format_1", tmp_path / "old")


def assert_free_field(folder):
    result = isophon.open_result(folder)
    d = np.hypot(result.x - 500005, result.y - 5500035).clip(1).transpose("y", "x")
    day = (100 - 20 * np.log10(d) - 11).where(d <= 45)
    assert result.level.shape == (2, 6, 11)
    assert result.rio.crs == "EPSG:25832"
    np.testing.assert_allclose(result.level, [day, day - 5], atol=0.002)
    np.testing.assert_array_equal(result["flags"], 4 * (d > 45))


def remove_outputs(folder):
    for path in [*folder.glob("*.tif"), folder / "run.json"]:
        path.unlink()


def test_its_geotiffs_and_record_open(folder):
    shutil.rmtree(folder / "tiles")
    assert_free_field(folder)


def test_its_tiles_open(folder):
    remove_outputs(folder)
    assert_free_field(folder)


def test_its_tiles_merge(folder, cli):
    remove_outputs(folder)
    merged = cli("merge", folder)
    assert (merged.status, "Warning" in merged.err) == (0, False)
    assert json.loads((folder / "run.json").read_text())["pairs"] == 22
    shutil.rmtree(folder / "tiles")
    assert_free_field(folder)


def test_what_lacks_a_tile_names_the_release_that_can_finish_it(folder, cli):
    remove_outputs(folder)
    (folder / "tiles" / "00000-00001.tile").unlink()
    advice = r"Use isophon 0\.1\.0\+0fc9286327eb for that.*anew, with --overwrite"
    merged = cli("merge", folder)
    assert merged.status == 2
    assert re.search(advice, merged.err)
    with pytest.raises(isophon.InputError, match=advice):
        isophon.open_result(folder)


def test_it_gives_a_report(folder, cli):
    cli("merge", folder)
    assert cli("report", folder).status == 0
    assert "max_distance" in (folder / "report.html").read_text(encoding="utf-8")
