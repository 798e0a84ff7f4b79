"""Zip and gzip files, and their limits."""

import contextlib
import gzip
import io
import pickle
import zipfile

import numpy as np
import pytest

from isophon import InputError
from isophon.io.spatial.archive import members

TEXT = b"1 2 3\n" * 1000


def zipped(files):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return packed.getvalue()


def gzipped(content):
    return gzip.compress(content, mtime=0)


PACKINGS = {
    "a.xyz": TEXT,
    "a.xyz.gz": gzipped(TEXT),
    "unpacked_by_a_browser.XYZ.GZ": TEXT,
    "a.zip": zipped({"d/": b"", "d/a.xyz": TEXT, "__MACOSX/d/._a.xyz": b"", "a.pdf": b""}),
    "gzip_within.zip": zipped({"a.xyz.gz": gzipped(TEXT)}),
    "zip_within.zip": zipped({"a.zip": zipped({"a.csv": b"x", "a.xyz": TEXT})}),
    "a.zip.gz": gzipped(zipped({"a.xyz": TEXT})),
}


def opened(folder, name, content, *args):
    (folder / name).write_bytes(content)
    return members(folder / name, name, *args)


@pytest.mark.parametrize("name", PACKINGS)
def test_each_packing_gives_the_same_content(tmp_path, name):
    (member,) = pickle.loads(pickle.dumps(opened(tmp_path, name, PACKINGS[name], (".xyz",))))
    assert (member.place, member.suffix, member.size_bytes) == (name, ".xyz", len(TEXT))
    assert (member.read(), member.head(3)) == (TEXT, b"1 2")


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.zip", zipped({"a": TEXT, "b": TEXT}), "limit of 0.01 MB"),
        ("a.gz", gzipped(2 * TEXT), "limit of 0.01 MB"),
        ("a.zip", zipped({"a.gz": gzipped(TEXT), "b.gz": gzipped(TEXT)}), "limit of 0.01 MB"),
        ("a.zip", zipped({"b.zip": zipped({"c.gz": gzipped(b"")})}), "limit of 2 levels"),
        ("a.zip", zipped({"b.zip": zipped({str(n): b"" for n in range(101)})}), "limit is 100"),
        ("a.tar.gz", gzipped(TEXT), "only zip and gzip"),
        ("a.zip", zipped({"a": TEXT})[:-30], "not a whole zip file"),
    ],
    ids=range(7),
)
def test_a_file_past_a_limit_is_refused_before_it_is_unpacked(tmp_path, name, content, words):
    with pytest.raises(InputError, match=words):
        opened(tmp_path, name, content, ("",), 10_000)


def test_a_gzip_file_that_understates_its_size_is_stopped_at_the_limit(tmp_path):
    (member,) = opened(tmp_path, "a.gz", gzipped(2 * TEXT) + gzipped(b"x"), ("",), 10_000)
    for use in (member.read, member.gdal_name):
        with pytest.raises(InputError, match="more than the limit"):
            use()


@pytest.mark.parametrize("name", [name for name in PACKINGS if PACKINGS[name] != TEXT])
def test_damage_gives_the_true_content_or_our_own_error(tmp_path, name):
    random = np.random.default_rng(1)
    for _ in range(300):
        content = bytearray(PACKINGS[name])
        content[random.integers(2, len(content))] = random.integers(256)
        with contextlib.suppress(InputError):
            for member in opened(tmp_path, name, content, (".xyz",)):
                assert member.read() in (TEXT, b"")
