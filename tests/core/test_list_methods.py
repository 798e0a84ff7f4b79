"""Each source list has its own ground method and Cmet."""

import math

import numpy as np
import pandas as pd
import pytest
import shapely

import isophon
from isophon.engine.model.sources import Receivers
from isophon.engine.scheduling.cutoff import split_energy
from tests.core.worlds import at, canopy, rose, sources, world
from tests.site.scenes import block, layer, relief, wall

TURBINE = [{"id": "turbine", "x": 0, "y": 0, "height": 64, "lwa": 105}]
PLANT = [{"id": "plant", "x": 0, "y": 0, "height": 4, "lwa": 100}]
NO_AIR = {"air_absorption": "none"}


def two_lists(turbine=None, plant=None, **sections):
    lists = [{"data": TURBINE, **(turbine or {})}, {"data": PLANT, **(plant or {})}]
    return world(lists, **sections)


def test_a_turbine_and_a_plant_by_hand():
    """At 1000 m and 4 m high, with C0 = 2; eq. 7, 10, 11 and 22 of ISO 9613-2."""
    scenario = two_lists(
        plant={"ground": "alternative", "cmet": "iso9613"},
        propagation={"ground": "interim", **NO_AIR},
        meteorology={"c0": 2},
    )
    turbine_db = 105 - (20 * math.log10(math.hypot(1000, 60)) + 11) + 3
    plant_db = 100 - 71 + 3.0102 - (4.8 - 0.008 * 17.3) - 2 * (1 - 80 / 1000)
    found = at(scenario, (1000, 0)).sel(period="night").squeeze()
    assert found.level.sel(band=500).values == pytest.approx([turbine_db, plant_db], abs=1e-3)
    assert found.cmet.values == pytest.approx([0, 1.84])


INTERIM, GENERAL = {"ground": "interim"}, {"ground": "general"}
DEFAULTS = {
    # The turbines' keys, the plant's, [propagation], [meteorology]; and the Cmet of both.
    "an interim list has none": (INTERIM, {}, {}, {}, ["none", "iso9613"]),
    "nor has any in an interim scenario": ({}, GENERAL, INTERIM, {}, ["none"] * 2),
    "unless it asks": ({}, {**GENERAL, "cmet": "iso9613"}, INTERIM, {}, ["none", "iso9613"]),
    "the scenario's holds": (INTERIM, {}, {}, {"cmet": "refraction"}, ["refraction"] * 2),
    "the scenario's none holds": ({}, GENERAL, INTERIM, {"cmet": "none"}, ["none"] * 2),
    "a list's own wins": ({"cmet": "none"}, {}, {}, {"cmet": "iso9613"}, ["none", "iso9613"]),
}
CMET_DB = {
    "none": [0, 0],
    "iso9613": [2 * (1 - 680 / 1000), 2 * (1 - 80 / 1000)],
    "refraction": [2 * (1 - 0.05 * 337 / 0.19 * math.exp(0.03 * hm) / 1000) for hm in (34, 4)],
}


@pytest.mark.parametrize("case", DEFAULTS)
def test_the_cmet_of_a_list_that_names_none(case):
    turbine, plant, propagation, weather, cmets = DEFAULTS[case]
    scenario = two_lists(turbine, plant, propagation=propagation, meteorology={"c0": 2, **weather})
    found = at(scenario, (1000, 0)).cmet.sel(period="day").squeeze()
    assert found.values == pytest.approx([CMET_DB[cmet][row] for row, cmet in enumerate(cmets)])
    stated = [note for note in scenario.assumptions if "computed with" in note]
    for row, cmet in enumerate(cmets):
        assert any(f"sources[{row}]" in note and f'cmet = "{cmet}"' in note for note in stated)


@pytest.mark.parametrize(
    ("turbine", "sections", "key"),
    [
        (INTERIM, {"meteorology": {"cmet": "iso9613"}}, "meteorology"),
        ({}, {"propagation": INTERIM, "meteorology": {"cmet": "refraction"}}, "meteorology"),
        ({**INTERIM, "cmet": "iso9613"}, {}, "sources[0]"),
        ({"cmet": "iso9613"}, {"propagation": INTERIM}, "sources[0]"),
        ({**INTERIM, "cmet": "none"}, {"meteorology": {"cmet": "iso9613"}}, None),
        ({}, {"propagation": INTERIM, "meteorology": {"wind": rose()}}, None),
    ],
)
def test_cmet_under_the_interim_method_is_a_departure(turbine, sections, key):
    warnings = two_lists(turbine, GENERAL, **sections).warnings
    departures = [warning for warning in warnings if "departure from the interim" in warning]
    assert [warning.partition(".cmet")[0] for warning in departures] == ([key] if key else [])
    assert not any("sources[1]" in warning for warning in departures)


def test_keys_are_idle_only_if_no_list_uses_them():
    keys = {"ground": "interim", "ground_factor": 1, "interim_agr": -2}

    def idle(turbine, plant):
        scenario = two_lists(turbine, plant, propagation=keys, meteorology={"wind": rose()})
        return {text.split()[0] for text in scenario.warnings if "no effect" in text}

    with_cmet = {**GENERAL, "cmet": "iso9613"}
    assert idle({}, with_cmet) == set()
    assert idle({}, {}) == {"propagation.ground_factor", "meteorology.wind"}
    assert idle(with_cmet, with_cmet) == {"propagation.ground", "propagation.interim_agr"}
    # Here the scenario's method still switches Cmet off.
    assert idle(GENERAL, GENERAL) == {"meteorology.wind", "propagation.interim_agr"}


def test_only_low_sources_under_the_interim_method_are_warned_of():
    def low(turbine, plant, **sections):
        return "meant for" in at(two_lists(turbine, plant, **sections), (500, 0)).attrs["warnings"]

    assert not low({}, GENERAL, propagation=INTERIM)
    assert low({}, INTERIM)


LOBE = pd.DataFrame({"angle": [0, 90, 180, 270], "di": [3, 0, -8, 0]})
SHAPES = layer(
    (shapely.LineString([(-120, -100), (-60, -130)]), {"height": 2, "lwa": 96}),
    (shapely.box(90, -120, 110, -105), {"height": 1, "lwa": 95}),
)
LISTS = [
    ({"data": sources((-130, 120, 35), (400, 50, 60))}, {"ground": "interim", "cmet": "none"}),
    (
        {"data": sources((7, 3, 2), night_offset=-4, azimuth=40), "directivity": LOBE},
        {"ground": "alternative", "cmet": "refraction"},
    ),
    ({"data": sources((-33, -71, 1), (100, 93, 5))}, {"ground": "general", "cmet": "iso9613"}),
    ({"data": sources((61, -17, 3))}, {"ground": "general", "cmet": "none"}),
]
LINES_AND_AREAS = [
    LISTS[0],
    ({"data": SHAPES[:1]}, {"ground": "alternative", "cmet": "none"}),
    ({"data": SHAPES[1:]}, {"ground": "general", "cmet": "iso9613"}),
]
WOOD = canopy(np.full((6, 9), 18.0), west=-90, north=90)
HILLS = relief(lambda x, y: 6 * np.sin(x / 40) * np.cos(y / 55), half_side_m=450, cell_m=10)
TOWN = {
    "buildings": layer(block(20, 20, 50, 40, height=9, absorption=0.2)),
    "barriers": layer(wall((-80, 30), (-20, -40), height=5, absorption=0.1)),
    "ground": layer(block(-100, -100, 30, 60, g=1)),
}
SITES = {
    "open ground": {},
    "sigma": {"turbulence": {"wind_speed": 4}},
    "forest": {"forest": WOOD},
    "terrain": {"terrain": HILLS, "propagation": {"interim_screening": "none"}},
    "forest on terrain": {"terrain": HILLS, "forest": WOOD, "turbulence": {"wind_speed": 4}},
    "town": {**TOWN, "propagation": {"reflections": 1, "interim_screening": "replaces_ground"}},
    "two distances": {
        "terrain": HILLS,
        "propagation": {"detail_distance": 120, "max_distance": 330},
    },
    "lines and areas": {"lists": LINES_AND_AREAS, "forest": WOOD},
    "far lines and areas": {"lists": LINES_AND_AREAS, "propagation": {"detail_distance": 100}},
}


def mixed_and_alone(lists=LISTS, propagation=None, bounds=(-150, -150, 150, 150), **sections):
    def build(listed, ground=None, cmet=None):
        return world(
            listed,
            bounds,
            propagation={**(propagation or {}), "ground": ground or "none"},
            meteorology={"wind": rose(), "c0": "three_sector", "cmet": cmet},
            **{"resolution": 20, **sections},
        )

    mixed = build([section | methods for section, methods in lists])
    return mixed, [build([section], **methods) for section, methods in lists]


def assert_energy_sum(mixed, alone, tolerance_db):
    """The arguments are Datasets with the layers of a map."""

    def energy(result, name):
        return np.nan_to_num(10 ** (result[name].values.astype(float) / 10))

    heard = np.isfinite(mixed.level.values)
    assert heard.mean() > 0.9
    for name in ("level", "downwind"):
        total = sum(energy(one, name) for one in alone)
        assert not total[~heard].any()
        found = mixed[name].values[heard]
        np.testing.assert_allclose(found, 10 * np.log10(total[heard]), 0, tolerance_db)
    if "sigma" in mixed:
        scatter = sum(energy(one, "level") * one.sigma.values for one in alone)
        np.testing.assert_allclose(mixed.sigma, scatter / energy(mixed, "level"), 0, tolerance_db)


@pytest.mark.parametrize("site", SITES)
def test_a_mixed_scenario_is_the_sum_of_its_lists(site):
    mixed, alone = mixed_and_alone(**SITES[site])
    maps = [isophon.compute_map(one, threads=1) for one in (mixed, *alone)]
    assert_energy_sum(maps[0], maps[1:], 0.001)
    np.testing.assert_array_equal(
        maps[0].flags & 27, np.bitwise_or.reduce([one.flags & 27 for one in maps[1:]])
    )

    def totals(scenario):
        result = at(scenario, *np.random.default_rng(3).uniform(-150, 150, (25, 2)))
        names = [name for name in ("level", "downwind", "sigma") if f"total_{name}" in result]
        return result[[f"total_{name}" for name in names]].rename({f"total_{n}": n for n in names})

    assert_energy_sum(totals(mixed), [totals(one) for one in alone], 1e-9)


def test_threads_that_share_a_tile_keep_the_methods_apart():
    mixed, alone = mixed_and_alone(LISTS * 2, forest=WOOD)
    maps = [isophon.compute_map(one, threads=1) for one in alone]
    assert_energy_sum(isophon.compute_map(mixed, threads=2), maps, 0.001)


def test_lattices_take_each_list_by_its_methods(monkeypatch):
    lists = [*LISTS, *LINES_AND_AREAS[1:]]
    output = {"layers": ["level", "downwind"]}
    mixed, alone = mixed_and_alone(lists, bounds=(1000, 0, 3560, 400), resolution=5, output=output)
    maps = [isophon.compute_map(one, threads=1) for one in alone]
    monkeypatch.setattr("isophon.engine.model.detail.SMALL_MAP_PAIRS", 0)
    on_lattices = isophon.compute_map(mixed, threads=1)
    assert on_lattices.attrs["pairs"] < 0.6 * sum(one.attrs["pairs"] for one in maps)
    assert_energy_sum(on_lattices, maps, 0.05)


def test_the_estimate_of_the_cut_off_takes_each_list_by_its_methods():
    mixed, alone = mixed_and_alone(propagation={"max_distance": 200})
    cells = Receivers.unnamed(np.array([-140.0, 0, 140]), np.array([140.0, -100, 0]), 4)
    kept_and_omitted = np.array(split_energy(mixed, cells))
    assert kept_and_omitted.all()
    expected = sum(np.array(split_energy(one, cells)) for one in alone)
    np.testing.assert_allclose(kept_and_omitted, expected, 1e-9)
