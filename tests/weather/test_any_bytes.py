"""Whatever a wind file holds, the outcome is a rose or an InputError."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from isophon import InputError
from isophon.weather import read_wind, wind_rose
from tests.weather import downloads, samples
from tests.weather.test_rose_files import WRITINGS

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

HOURS = samples.mixed_hours("2021-03-24T19", 4, variable=False)
SOUND_FILES = {name: write(HOURS) for name, write in samples.TEXT_FORMATS.items()} | {
    name: WRITINGS[name] for name in ("plain", "ranges", "columns by period")
}
WHOLE_HOURS = [hour for hour in HOURS if hour.knots is not None]
SOUND_FILES |= {
    name: downloads.FORMATS[name](WHOLE_HOURS)
    for name in ("ERA5", "Meteostat without header", "Open-Meteo", "wetterdienst", "TRY")
}
SOUND_FILES["WAsP"] = downloads.WASP
TOKENS = [*'0123456789 ;,.:/-+*"\n\t°²٣', "", "-999", "1e999", "nan", "inf", "9" * 25, "AK", "N"]
EDITS = st.lists(
    st.tuples(
        st.integers(0, 10_000),
        st.sampled_from([0, 1, 1, 2, 4, 30, 10_000]),
        st.sampled_from(TOKENS).map(str.encode) | st.binary(max_size=3),
    ),
    min_size=1,
    max_size=4,
)


def edited(content, edits):
    for position, length, insert in edits:
        at = position % (len(content) + 1)
        content = content[:at] + insert + content[at + length :]
    return content


def check(path, bad_rows="error"):
    try:
        rose = wind_rose(read_wind(path, bad_rows=bad_rows))
    except InputError as error:
        assert path.name in str(error)
    else:
        assert samples.as_array(rose).sum(axis=1) == approx(1)


@settings(max_examples=100)
@given(content=st.binary(max_size=300) | st.text(max_size=300).map(str.encode))
def test_any_bytes(write, content):
    check(write(content))


@pytest.mark.parametrize("name", SOUND_FILES)
@given(edits=EDITS, bad_rows=st.sampled_from(["error", "skip"]))
def test_damaged_files(write, name, edits, bad_rows):
    check(write(edited(SOUND_FILES[name].encode(), edits)), bad_rows)


@given(edits=EDITS)
def test_damaged_zips(tmp_path, write, edits):
    check(write(edited(samples.write_dwd_zip(tmp_path / "whole", HOURS).read_bytes(), edits)))
