import numpy as np
import pytest

BANDS = (63, 125, 250, 500, 1000, 2000, 4000, 8000)
A_WEIGHTING_DB = np.array([-26.2, -16.1, -8.6, -3.2, 0, 1.2, 1.0, -1.1])
# Seven bands of 90 dB add up to 98.45 dB.
SPECTRUM = "HZ /dB(A) | " + " | ".join(f"{hz}/90,0" for hz in BANDS[:7])


def with_bands(form):
    return f"x;y;height;{';'.join(map(form.format, BANDS))}\n0;0;5{';80' * 8}"


def with_cell(text):
    return f'x;y;height;lwa\n0;0;100;"{text}"'


@pytest.mark.parametrize(
    ("form", "weighting", "is_weighted"),
    [
        ("lwa_{}", None, True),
        ("lw_{}", None, False),
        ("LWA {} Hz [dB]", None, True),
        ("{} Hz dB(A)", None, True),
        ("{} [dB(Z)]", None, False),
        ("{}", "A", True),
        ("{} Hz", "z", False),
    ],
)
def test_weighting(load, form, weighting, is_weighted):
    lwa_db = load(with_bands(form), weighting=weighting).sources.lwa_db[0]
    assert lwa_db == pytest.approx(80 + A_WEIGHTING_DB * (not is_weighted))


@pytest.mark.parametrize("form", ["{}", "{} Hz [dB]", "Lw {} [dB(A)]"])
def test_weighting_is_never_guessed(refusal, form):
    assert 'weighting = "A"' in refusal(with_bands(form))


def test_weighting_may_not_contradict_the_headers(refusal):
    assert "contradicts" in refusal(with_bands("lw_{}"), weighting="A")


def test_an_empty_band_is_silent_and_an_empty_row_an_error(load, refusal):
    header = "x,y,height,lwa_63,lwa_125\n"
    assert load(header + "0,0,5,,80").sources.lwa_db[0].tolist() == [-np.inf, 80] + [-np.inf] * 6
    assert "has no sound power" in refusal(header + "0,0,5,,")


def test_a_level_takes_its_spectrum_or_the_500_hz_band(load):
    lwa_db = load("x,y,height,lwa,spectrum\n0,0,99,100,wind_turbine\n0,0,5,90,").sources.lwa_db
    # LAI, Hinweise zum Schallimmissionsschutz bei Windkraftanlagen (2016).
    assert lwa_db[0, :7] == pytest.approx([79.7, 88.1, 92.3, 94.5, 94.0, 92.0, 88.0])
    assert lwa_db[1].tolist() == [-np.inf] * 3 + [90] + [-np.inf] * 4


def test_bands_come_before_a_total_and_both_before_defaults(load, total_db):
    scenario = load("x,y,height,lwa,lwa_63\n0,0,5,95,80\n1,0,5,95,\n2,0,5,,", defaults={"lwa": 70})
    assert total_db(scenario) == pytest.approx([80, 95, 70])
    assert "do not add up to lwa in row 2" in scenario.warnings[-1]


def test_periods(load):
    sources = load(
        "x;y;height;LWA Tag;LWA Nacht;day_share;night_share\n0;0;5;100;94;50 %;\n1;0;5;100;;;0"
    ).sources
    assert sources.offset_db.tolist() == [[0, -6], [0, 0]]
    assert sources.time_share.tolist() == [[0.5, 1], [1, 0]]


@pytest.mark.parametrize(
    ("columns", "cells", "cause"),
    [
        ("night_share", "50", "percentage with its % sign"),
        ("lwa_night,night_offset", "85,-5", "Give one of them"),
        ("spectrum", "truck", "wind_turbine"),
        ("power_per", "m", "is no line"),
    ],
)
def test_faulty_columns(refusal, columns, cells, cause):
    assert cause in refusal(f"x,y,height,lwa,{columns}\n0,0,5,90,{cells}")


@pytest.mark.parametrize(
    ("cell", "day_db", "night_db"),
    [
        ("104,5 dB(A)", 104.5, 104.5),
        ("104,1/99,9", 104.1, 99.9),
        ("nachts 99 dB(A), tags 104 dB(A)", 104, 99),
        ("102,7 / Nachtabschaltung", 102.7, -np.inf),
        (f"{SPECTRUM} | 8000/1 |\n\tSLP=98,5 dB(A)", 98.45, 98.45),
        (f"{SPECTRUM} | SLP=98,5 dB(A) Tag: 104,5 dB(A)", 104.45, 98.45),
        (f"{SPECTRUM} | SLP=98,5 dB(A) 104,5 dB(A)", 104.45, 98.45),
        ("f [Hz] 63 125 250 500 1.000 2.000 4.000 LWA" + " 90" * 7, 98.45, 98.45),
    ],
)
def test_free_text(load, total_db, cell, day_db, night_db):
    scenario = load(with_cell(cell), level_pairs="day/night")
    energy = 10 ** (0.1 * total_db(scenario)) * scenario.sources.period_weight[0]
    assert energy == pytest.approx(10 ** (0.1 * np.array([day_db, night_db])), rel=1e-3)


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        ("104,1/99,9", "level_pairs"),
        (f"{SPECTRUM} SLP=98,5 104,5", "level_pairs"),
        ("102,1 dB(A) + 3 dB", "not one clear level"),
        ("< 100", "not one clear level"),
        ("100 dB(Z)", "not A-weighted"),
        (f"{SPECTRUM} SLP=106", "does not add up"),
        (f"{SPECTRUM} {SPECTRUM}", "several spectra"),
        (f"nachts {SPECTRUM}", "one period only"),
        ("63/80 | 125/85", "incomplete"),
        ("1045", "out of range"),
    ],
)
def test_unclear_free_text_is_reported(refusal, cell, cause):
    assert cause in refusal(with_cell(cell))


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("x,y,height,lwa\n0,0,5,0", "outside 20 to 160 dB(A) in row 2"),
        ("x,y,height,lwa\n0,0,5,90\n9,0,5,90\n0,0,5,90", "position, height and power: 3."),
        ("x,y,height,lwa,Lw neu\n0,0,5,90,85", '"Lw neu" is not used'),
        ("x,y,height,lwa,day_share,night_share\n0,0,5,90,0,0", "No source runs"),
    ],
)
def test_odd_power_is_warned_of(load, text, warning):
    (message,) = load(text).warnings
    assert warning in message
