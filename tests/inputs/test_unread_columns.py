"""No default hides a column in silence, and the advice on one is safe to follow."""

import re
import tomllib

import pytest

from isophon import InputError
from isophon.io.lists.receivers import read_receivers
from tests.geodata import layers

OCTAVES = (63, 125, 250, 500, 1000, 2000, 4000, 8000)
DEFAULTS = {"height": 100, "lwa": 105}


def listing(**columns):
    """Two sources with the same cells."""
    cells = ";".join(map(str, columns.values()))
    return f"x;y;{';'.join(columns)}\n0;0;{cells}\n50;0;{cells}\n"


def about(header, warnings):
    (warning,) = [text for text in warnings if header in text]
    return warning


def advised(warning):
    setting = re.search(r"columns = \{.*\}", warning)
    return tomllib.loads(setting[0])["columns"] if setting else None


@pytest.mark.parametrize("header", ["Hub_m", "NABE", "hub_ht", "Nabe [m]"])
def test_a_likely_height_is_read(load, header):
    scenario = load(listing(**{header: 60}), defaults=DEFAULTS)
    assert scenario.sources.height_m.tolist() == [60, 60]
    assert about(header, scenario.assumptions).endswith("is read as height.")


def test_a_likely_height_gives_way_to_a_certain_one_unless_that_is_empty(load):
    assert load(listing(height=5, Hub_m=60, lwa=99)).sources.height_m[0] == 5
    assert load(listing(height="", Hub_m=60, lwa=99)).sources.height_m[0] == 60


@pytest.mark.parametrize(
    ("header", "cell", "ours"),
    [
        ("HubHeightAGL", 60, "height"),
        ("NABENH_WEA", 60, "height"),
        ("Turmhöhe", 60, "height"),
        ("HH", 60, "height"),
        ("hauteur_mat", "60,5", "height"),
        ("Kamin", 12, "height"),
        ("mast_h", 12, "height"),
        ("heigth", 60, "height"),
        ("Lw_ges", 99, "lwa"),
        ("noise_dba", 99, "lwa"),
        ("Schallpegel", 99, "lwa"),
        ("LWA_red_Nacht_neu", 99, "lwa_night"),
        ("Pegel nachts", 99, "lwa_night"),
        ("lwa_nigth", 99, "lwa_night"),
        ("Gruppe", "Vorbelastung", "group"),
        ("Nacht", 99, "lwa_night"),
        ("LW_Spitze", 120, "lwa_max"),
        ("share_at_night", 0.5, "night_share"),
        ("Tonhaltigkeit", 3, "tone_surcharge"),
        ("Impulshaltigkeit", 3, "impulse_surcharge"),
    ],
)
def test_the_advice_names_the_column_and_works(load, header, cell, ours):
    content = listing(**{header: cell})
    columns = advised(about(header, load(content, defaults=DEFAULTS).warnings))
    assert columns == {ours: header}
    scenario = load(content, defaults=DEFAULTS, columns=columns)
    assert scenario.inputs[0].facts["columns"][ours] == header
    assert not [text for text in scenario.warnings if header in text]


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("Gesamthöhe", 180),
        ("Höhe ü. NN", 420),
        ("tip_height", 180),
        ("hub_height_asl", 420),
        ("Hub_m", -60),
        ("Seehöhe", 180),
        ("Blattspitzenhöhe", 180),
        ("height_abo", 420),
        ("wysokosc", 45),
        ("z_rel", 45),
        ("Level", 99),
        ("Schall", "ca. 104"),
        ("LWA max", 104),
        ("Immissionspegel", 61),
        ("Innenpegel", 85),
        ("LWA pro m2", 65),
        ("LWA_M1_63", 85),
        ("offset", 3),
        ("Sicherheitszuschlag", 2.1),
        ("lwa_abend", 99),
        ("lwa_evening_63", 80),
        ("LWD_500", 80),
        ("Lw [dB(C)]", 99),
        ("Schalldruckpegel", 65),
        ("SPL", 65),
        ("KT Nacht", 3),
        ("Zuschlag", 3),
        ("Nacht", -6),
        ("Nachtabsenkung", 6),
        ("Betriebsstunden Nacht", 4),
    ],
)
def test_another_quantity_is_named_but_not_offered(load, header, cell):
    assert not advised(about(header, load(listing(**{header: cell}), defaults=DEFAULTS).warnings))


@pytest.mark.parametrize(
    ("form", "advice"),
    [
        ("HZD{}", "lwa_63 or lw_63"),
        ("Okt_{}_Hz", "lwa_63 or lw_63"),
        ("LWD{}", "lwa_63 or lw_63"),
        ("HZN{}", "lwa_night_63 or lw_night_63"),
        ("Nacht {} Hz", "lwa_night_63 or lw_night_63"),
        ("M1_{}", "lwa_63 or lw_63"),
        ("HZE{}", "no spectrum of that kind"),
    ],
)
def test_bands_under_other_headers(load, form, advice):
    content = listing(**{form.format(hz): 90 for hz in OCTAVES})
    warning = about(form.format(63), load(content, defaults=DEFAULTS).warnings)
    assert advice in warning
    assert not advised(warning)


def test_the_advice_keeps_the_columns_that_are_named_already(load):
    scenario = load(listing(P=99, Turm=60), defaults=DEFAULTS, columns={"lwa": "P"})
    assert advised(about("Turm", scenario.warnings)) == {"lwa": "P", "height": "Turm"}


def test_of_several_columns_none_is_preferred(load):
    scenario = load(listing(LWA_6ms=99, LWA_10ms=104), defaults=DEFAULTS)
    assert advised(about('"LWA_6ms", "LWA_10ms"', scenario.warnings)) == {"lwa": "..."}


def test_other_columns_pass_in_silence(load):
    content = listing(
        **{"rotor_diameter_m": 80, "power_kw": 100, "Baujahr": 2000, "Hersteller": "Hub & Co"},
        **{
            "OBJECTID": 70,
            "Flügel": 3,
            "HV_D": 40,
            "NachtBetrieb": "Mode 3",
            "Turmhöhe": "",
            "1990": 0,
            "2000": 0,
        },
    )
    assert not load(content, defaults=DEFAULTS).warnings


def test_strays_and_gaps_do_not_hide_a_column(load):
    cells = [30, "", 0, 40, -9999, "", 50, 45, 900, 35, ""]
    content = "x;y;wysokosc\n" + "".join(f"{x};0;{cell}\n" for x, cell in enumerate(cells))
    assert about("wysokosc", load(content, defaults=DEFAULTS).warnings)


def test_a_like_word_is_no_misspelling_and_a_level_no_peak(load):
    warnings = load(listing(height=5, lwa=99, altitude=80, Pegel=99, l_wgs84=9.7)).warnings
    assert not [text for text in warnings if re.search("lat =|lwa_max|l_wgs84", text)]


@pytest.mark.parametrize(
    ("columns", "defaults", "is_warned"),
    [
        ({"lwa": 99, "lwa_night_63": 80}, {}, True),
        ({"lwa_63": 90, "lwa_500": 90, "lwa_night_63": 80}, {}, True),
        ({"lwa_63": 80}, {"lwa": 99}, True),
        ({"lwa_63": 90, "lwa_night_63": 80}, {}, False),
    ],
)
def test_a_lone_band_does_not_displace_a_whole_power_in_silence(load, columns, defaults, is_warned):
    warnings = load(listing(height=50, **columns), defaults=defaults).warnings
    assert any("silent there" in text for text in warnings) == is_warned


def test_a_column_that_is_filled_only_far_down(load):
    content = "x;y;Turm\n" + "".join(f"{x};0;\n" for x in range(99)) + "99;0;60\n"
    assert about("Turm", load(content, defaults=DEFAULTS).warnings)


def test_the_height_of_receivers(load, write):
    path = write("x;y;Fensterhöhe\n100;0;7,5\n", "receivers.csv")
    _, context = read_receivers(path, load(listing(height=5, lwa=99)))
    assert advised(about("Fensterhöhe", context.warnings)) == {"height": "Fensterhöhe"}


HOUSE, WALL = layers.box(100, 100, 120, 120), layers.line((100, 100), (120, 120))


@pytest.mark.parametrize(
    ("section", "shape", "defaults", "header", "cell"),
    [
        ("buildings", HOUSE, {"height": 8}, "GEB_HOEHE", 12.0),
        ("buildings", HOUSE, {"height": 8}, "building_h", 12.0),
        ("buildings", HOUSE, {"height": 8}, "HAUTEUR", 12.0),
        ("buildings", HOUSE, {"height": 8}, "b3_nok", 12.0),
        ("buildings", HOUSE, {"height": 8}, "height_abo", 12.0),
        ("buildings", HOUSE, {"height": 8}, "Reflexionsverlust", 1.0),
        ("barriers", WALL, {"height": 3}, "wall_h", 5.0),
        ("barriers", WALL, {"height": 3, "absorption": 0.2}, "ALPHA_AVG", 0.8),
        ("forest", HOUSE, layers.STAND, "Oberhoehe", 25.0),
        ("forest", HOUSE, layers.STAND, "Baumart", "Fichte"),
        ("forest", HOUSE, layers.STAND, "KAT", "Nadelwald"),
        ("forest", HOUSE, layers.STAND, "Nutzung", "Nadelwald"),
        ("ground", HOUSE, {"g": 1}, "G_Wert", 0.3),
        ("zoning", HOUSE, {"area": "MI"}, "Gebietskategorie", "WA"),
    ],
)
def test_layers(section, shape, defaults, header, cell):
    given = {"data": layers.frame(shape, **{header: [cell]}), "defaults": defaults}
    assert about(header, layers.scenario(**{section: given}).warnings)


@pytest.mark.parametrize(
    ("section", "header"),
    [("buildings", "measuredHeight"), ("buildings", "Gebaeudehoehe"), ("forest", "Bestandshoehe")],
)
@pytest.mark.filterwarnings("ignore:.*(truncated|laundered)")
def test_names_that_a_shapefile_cuts_are_read(tmp_path, section, header):
    path = layers.saved(layers.frame(HOUSE, **{header: [12.0]}), tmp_path / "layer.shp")
    defaults = layers.STAND if section == "forest" else {"height": 8}
    scenario = layers.scenario(**{section: {"path": path, "defaults": defaults}})
    assert scenario.inputs[-1].facts["ranges"]["height"] == [12, 12]


@pytest.mark.parametrize("form", ["lwa_night_{}", "lwa_day_{}"])
@pytest.mark.filterwarnings("ignore:.*(truncated|laundered)")
def test_bands_that_a_shapefile_cuts_are_not_taken_for_something_else(tmp_path, load, form):
    bands = {form.format(hz): [80.0] for hz in OCTAVES}
    shapes = layers.frame(HOUSE.centroid, height=[5], lwa=[99], **bands)
    with pytest.raises(InputError, match="cut to the ten letters"):
        load(layers.saved(shapes, tmp_path / "list.shp"), grid=layers.CRS)


@pytest.mark.parametrize("header", ["Schallleis", "sound_powe"])
def test_a_power_that_a_shapefile_cuts_may_be_the_nights(tmp_path, load, header):
    shapes = layers.frame(HOUSE.centroid, height=[5], **{header: [99]})
    path = layers.saved(shapes, tmp_path / "list.shp")
    warning = about(header, load(path, grid=layers.CRS).warnings)
    assert "only the power at night" in warning
    assert not load(path, grid=layers.CRS, columns=advised(warning)).warnings


def test_the_height_of_a_type_is_named_and_the_type_of_a_height_is_not(load):
    for height_m in (8, 140):
        warnings = load(listing(**{"Höhe Typ": height_m}), defaults=DEFAULTS).warnings
        assert advised(about("Höhe Typ", warnings)) is None
    for kind in ("relativ", 1):
        assert not load(listing(**{"Höhe Typ": kind}), defaults=DEFAULTS).warnings
