"""Types and modes in source lists, and the choice of `isophon modes`."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest
import shapely

import isophon
from isophon.engine.assessment.knapsack import Knapsack, solve
from isophon.formulas import BANDS_HZ
from tests.assessment.sites import FREE_FIELD, GRID, add, lg, receiver

BANDS = [f"lwa_{hz}" for hz in BANDS_HZ]
MODES = [
    {"type": "A", "mode": "full", "lwa": 96, "power_kw": 4000},
    {"type": "A", "mode": "1.5", "lwa": 93, "power_kw": 3000},
    {"type": "A", "mode": "15", "lwa": 90, "power_kw": 1000},
]
"""At `receiver()` they give 45, 42 and 39 dB(A)."""
SCENARIO = """
[grid]
crs = "local"
resolution = 50
bounds = [-200, -200, 200, 200]
[[sources]]
path = "sources.csv"
modes = "types.csv"
"""
IN_FREE_FIELD = """
[propagation]
ground = "none"
air_absorption = "none"
[meteorology]
cmet = "none"
"""


def typed(name="T", **columns):
    return {"id": name, "x": 0, "y": 0, "height": 4, "type": "A", **columns}


def plain(gives_db, **columns):
    return {"id": "P", "x": 100, "y": 100, "height": 4, "lwa": gives_db + 51, **columns}


def scenario(*sources, modes=MODES, **keys):
    listed = {"data": pd.DataFrame(sources), "modes": modes, **keys}
    return isophon.build_scenario(
        grid=GRID, sources=listed, propagation=FREE_FIELD, meteorology={"cmet": "none"}
    )


def levels_db(*sources, **keys):
    return isophon.compute_points(scenario(*sources, **keys), [receiver()]).total_level[0].values


@pytest.fixture
def choose(cli, tmp_path):
    """Runs `isophon modes`. The result has `modes` and `assessed` as well."""

    def run(sources, receivers, modes=MODES, more=IN_FREE_FIELD, options=()):
        for name, rows in (("sources", sources), ("houses", receivers), ("types", modes)):
            pd.DataFrame(rows).to_csv(tmp_path / f"{name}.csv", index=False)
        (tmp_path / "site.toml").write_text(SCENARIO + more, encoding="utf-8")
        out = tmp_path / "out"
        done = cli("modes", tmp_path / "site.toml", tmp_path / "houses.csv", "--out", out, *options)
        if done.status == 0:
            done.modes = pd.read_csv(out / "modes.csv", dtype=str, index_col="source")
            done.assessed = pd.read_csv(out / "assessment.csv")
        return done

    return run


@pytest.mark.parametrize(
    ("columns", "expected_db"),
    [
        ({"mode_day": "1.5", "mode_night": "15"}, [42, 39]),
        ({"Modus Tag": " FULL", "Betriebsmodus Nacht": "aus", "type": "a"}, [45, np.nan]),
        ({"mode_day": "off", "mode_night": "1.5"}, [np.nan, 42]),
        ({"mode_day": "1.5"}, [42, 42]),
        ({"mode_night": "15", "day_share": 0.5}, [45 + lg(0.5), 39]),
        ({}, [45, 45]),
        ({"lwa": 81}, [30, 30]),
    ],
)
def test_a_source_has_the_power_of_its_modes(columns, expected_db):
    np.testing.assert_allclose(levels_db(typed(**columns)), expected_db, atol=1e-6)
    mapped = isophon.compute_map(scenario(typed(**columns, y=10, x=10)))
    np.testing.assert_allclose(mapped.level.sel(x=110, y=10), expected_db, atol=0.002)


def test_a_mode_takes_the_list_s_spectrum_weighting_and_power_per():
    turbine = scenario(typed(), defaults={"spectrum": "wind_turbine"})
    bands_db = isophon.compute_points(turbine, [receiver()]).lwa[0, 0]
    np.testing.assert_allclose(bands_db[:2], [96 - 20.3, 96 - 11.9])
    unweighted = [{"type": "A", "mode": "0", "63": 126.2}]
    assert levels_db(typed(), modes=unweighted, weighting="Z")[0] == pytest.approx(49, abs=0.05)
    line = {"geometry": shapely.LineString([(0, -1), (0, 1)]), "height": 4, "type": "A"}
    assert levels_db(line | {"power_per": "m"})[0] == pytest.approx(45 + lg(2), abs=0.001)


def test_the_table_goes_before_defaults_and_what_is_assumed_is_said():
    both = scenario(typed(), typed("U", type="B", y=0.001), defaults={"lwa": 91})
    result = isophon.compute_points(both, [receiver()])
    np.testing.assert_allclose(result.total_level[0], add([45, 40]), atol=1e-6)
    assert "the type is not one of" in result.attrs["assumptions"]
    assert "left open for T, so where none is given" in result.attrs["assumptions"]


@pytest.mark.parametrize(
    ("columns", "modes", "message"),
    [
        ({"type": "B"}, MODES, "is not in .* use one of: A"),
        ({"type": "", "mode_night": "15"}, MODES, "is not in"),
        ({"mode_night": "2"}, MODES, "no mode of A. Use one of: full, 1.5, 15, off"),
        ({"mode_night": "15", "lwa": 90}, MODES, "a mode and a sound power of its own"),
        ({"night_offset": -2}, MODES, "has an offset or a night level"),
        ({"lwa_night_500": 90}, MODES, "has an offset or a night level"),
        ({}, [*MODES, MODES[0] | {"mode": "Full"}], "given twice"),
        ({}, [MODES[0], MODES[1] | {"lwa": None}], "has no sound power"),
        ({}, [MODES[0] | {"mode": "off"}], "means switched off"),
        ({}, [MODES[0] | {"power_kw": -1}], "out of range"),
        ({}, [MODES[0] | {"KT": 3}], "and not KT"),
        ({}, [{"type": "A", "lwa": 90}], "no column mode"),
    ],
)
def test_bad_modes_are_refused(columns, modes, message):
    with pytest.raises(isophon.InputError, match=message):
        scenario(typed(**columns), modes=modes)


def test_modes_without_their_table_are_warned_of():
    with pytest.warns(isophon.IsophonWarning, match="mode_night is not used"):
        scenario(typed(lwa=90, mode_night="15"), modes=None)


def test_a_gap_in_a_mode_s_bands_is_warned_of():
    modes = [{"type": "A", "mode": name} | dict.fromkeys(BANDS, 80) for name in "abc"]
    modes[1]["lwa_500"] = modes[2]["lwa_8000"] = None
    with pytest.warns(isophon.IsophonWarning, match="below 8 kHz has no value in row 1, though"):
        scenario(typed(), modes=modes)


def random_knapsack(seed):
    random = np.random.default_rng(seed)
    load, power = random.random((5, 4, 3)), random.integers(0, 6, (5, 4)).astype(float)
    load[:, -1] = power[:, -1] = 0
    is_allowed = (random.random((5, 4)) > 0.15) | (np.arange(4) == 3)
    problem = Knapsack(load, random.uniform(0.5, 3.5, 3), power, is_allowed)
    if seed % 2:  # the best choice so far now misses by far less than the solver's tolerance
        problem.room[0] = problem.load_of(np.array(best_of_all(problem)))[0] * (1 - 1e-11)
    return problem


def merit(problem, option):
    return -list(option).count(3), problem.power_of(np.array(option))


def best_of_all(problem):
    choices = np.array(list(itertools.product(range(4), repeat=5)))
    fits = (problem.load[range(5), choices].sum(axis=1) <= problem.room).all(axis=1)
    fits &= problem.is_allowed[range(5), choices].all(axis=1)
    return max(choices[fits].tolist(), key=lambda option: merit(problem, option))


@pytest.mark.parametrize("seed", range(24))
def test_the_solver_finds_the_best_of_all_choices(seed):
    problem = random_knapsack(seed)
    option, missed = solve(problem, 60)
    assert missed is None
    assert (problem.load_of(option) <= problem.room).all()
    assert problem.is_allowed[range(5), option].all()
    assert merit(problem, option) == merit(problem, best_of_all(problem))


@pytest.mark.parametrize("seed", range(3))
def test_the_choice_is_the_best_that_the_assessment_accepts(choose, tmp_path, seed):
    """Each of all choices is assessed as a list with these bands, and without any modes."""
    random = np.random.default_rng(seed)
    spectra_db = np.array([[92.0], [89], [85]]) + random.normal(0, 3, (3, 8))
    power_kw = {"a": 4000, "b": 3400, "c": 2100, "off": 0}
    bands = {
        name: dict(zip(BANDS, row, strict=True))
        for name, row in zip("abc", spectra_db, strict=True)
    }
    modes = [
        {"type": "A", "mode": name, "power_kw": power_kw[name]} | bands[name] for name in bands
    ]
    places = [
        {"x": 150 * n, "y": random.uniform(-99, 99), "height": 60, "sigma_p": n} for n in range(3)
    ]
    old = {"id": "old", "x": 0, "y": 900, "height": 60, "lwa": 99, "group": "existing"}
    houses = [
        {"id": f"H{n}", "x": random.uniform(-200, 500), "y": y, "area": area}
        for n, (y, area) in enumerate([(480, "WA"), (-280, "MI"), (-750, "WR")])
    ]
    more = (
        '[propagation]\nground = "interim"\n[rating]\nday_type = "both"\nlimits = {WA = {day = 45}}'
    )
    sources = [typed(f"T{n}", **place) for n, place in enumerate(places)]
    done = choose([*sources, old], houses, modes, more)

    def passes(choice):
        rows = [
            place | bands.get(name, {"lwa": 90, "day_share": 0, "night_share": 0})
            for place, name in zip(places, choice, strict=True)
        ]
        variant = isophon.load_scenario(tmp_path / "site.toml", {"sources": [*rows, old]})
        return (isophon.compute_points(variant, houses).verdict != "exceeded").all("receiver")

    def worth(choice):
        return -choice.count("off"), sum(power_kw[name] for name in choice)

    tried = {choice: passes(choice) for choice in itertools.product(power_kw, repeat=3)}
    for period in ("day", "night"):
        accepted = [choice for choice, met in tried.items() if met.sel(period=period)]
        chosen = tuple(done.modes[f"mode_{period}"])
        assert chosen in accepted
        assert worth(chosen) == max(map(worth, accepted))
    assert set(done.modes["mode_night"]) != {"a"}


@pytest.mark.parametrize(
    ("others", "area", "mode", "verdict"),
    [
        ([], "MI", "full", "met"),
        ([], "WA", "15", "met"),
        ([], "WR", "off", "met"),
        ([plain(43, group="existing")], "MI", "1.5", "tolerated"),  # 45.54 dB; full gives 47.1
        ([plain(50, group="existing")], "MI", "15", "irrelevant"),
        ([plain(43)], "MI", "15", "met"),
    ],
)
def test_every_way_to_meet_a_limit_counts(choose, others, area, mode, verdict):
    done = choose([typed(), *others], [receiver(area, id="H")])
    assert done.modes.to_dict("index") == {"T": {"mode_day": "full", "mode_night": mode}}
    assert done.assessed["verdict"].tolist() == ["met", verdict]
    assert ("would exceed what they allow: 'H'" in done.out) == (mode != "full")
    assert ("above the limit at 'H'" in done.out) == (verdict != "met")
    assert ("Switched off: 'T'" in done.out) == (mode == "off")


@pytest.mark.parametrize(("step_db", "mode"), [(-1e-7, "full"), (0, "15"), (1e-7, "15")])
def test_the_edge_of_rounding(choose, step_db, mode):
    modes = [MODES[0] | {"lwa": 91.5 - lg(2) + step_db}, MODES[2] | {"lwa": 80}]
    done = choose([typed(), typed("U", x=200)], [receiver("WA")], modes)
    assert sorted(done.modes["mode_night"]) == sorted(["full", mode])
    assert set(done.assessed["verdict"]) == {"met"}


def test_off_is_the_last_resort_even_where_it_would_yield_more(choose):
    modes = [MODES[0], MODES[2]]  # one at full power meets 45 dB, and beats two at 1000 kW
    done = choose([typed(), typed("U", x=200)], [receiver("MI")], modes)
    assert done.modes["mode_night"].tolist() == ["15", "15"]


def test_stated_modes_existing_load_and_idle_periods_are_not_chosen(choose):
    sources = [typed(mode_day="15", night_share=0), typed("U", x=200, group="existing")]
    done = choose([*sources, typed("V", x=100, y=100, mode_day="off")], [receiver("MI")])
    assert done.modes.to_numpy().tolist() == [["15", "off"], ["full", "full"], ["off", "15"]]


def test_a_peak_that_is_too_high_switches_its_source_off(choose):
    done = choose([typed(lwa_max=116.6)], [receiver("MI")])
    assert done.modes.to_numpy().tolist() == [["full", "off"]]


def test_a_receiver_beyond_help_is_named_and_the_others_are_met(choose, cli, tmp_path):
    houses = [receiver("WA", id="near"), receiver("MI", id="lost", x=5100), receiver(id="shed")]
    done = choose([typed(), plain(50, x=5000, y=0)], houses)
    assert done.status == 0
    assert "no choice meets every limit: at 'lost'" in done.err
    assert "do not limit the modes: 'shed'" in done.err
    assert done.modes["mode_night"].tolist() == ["15"]
    assert cli("report", tmp_path / "out", "--language", "de").status == 0
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    section = page.partition('id="modes"')[2].partition("</section>")[0]
    assert all(text in section for text in ("keine Wahl", ">full<", ">15<", ">90,0<", ">1000<"))


def test_a_choice_that_the_assessment_refutes_is_made_anew(choose, monkeypatch):
    """As when finer pieces of a line give a little more than the choice had reckoned with."""
    from isophon.engine.assessment import mode_loads

    monkeypatch.setattr(mode_loads, "most_additional", lambda *_: 10**4.3)
    done = choose([typed()], [receiver("WA")])
    assert done.modes["mode_night"].tolist() == ["15"]


def test_an_area_with_modes_and_a_peak(choose):
    yard = {"id": "yard", "geometry": shapely.box(-5, -5, 5, 5), "height": 4, "type": "A"}
    done = choose([yard | {"lwa_max": 100}], [receiver("WA")])
    assert done.modes["mode_night"].tolist() == ["15"]
    assert done.assessed["rating_total"][1] == pytest.approx(39, abs=0.05)
    assert done.assessed["peak"][1] == pytest.approx(100 - 11 - 2 * lg(95), abs=0.05)


def test_a_search_that_is_cut_short_says_so(choose):
    sources = [typed(), typed("U", x=200)]
    done = choose(sources, [receiver("MI")], options=["--time-limit", "1e-12"])
    assert "may yield up to 6,000 kW more" in done.err
    assert set(done.assessed["verdict"]) == {"met"}


def test_chosen_modes_give_the_map_and_the_points_of_the_choice(choose, cli, tmp_path):
    more = 'chosen_modes = "out/modes.csv"' + IN_FREE_FIELD
    for _ in range(2):  # the second time, the file is there
        done = choose([typed("=T")], [receiver("WA", id="H")], more=more)
    site, final = tmp_path / "site.toml", tmp_path / "final"
    assert cli("run", site, "--out", final).status == 0
    assert cli("points", site, tmp_path / "houses.csv", "--out", final).status == 0
    pd.testing.assert_frame_equal(pd.read_csv(final / "assessment.csv"), done.assessed)
    mapped = isophon.open_result(final).level
    np.testing.assert_allclose(mapped[0] - mapped[1], 6, atol=0.002)
    assert json.loads((final / "run.json").read_bytes())["sources"][0]["mode_night"] == "15"
    refused = cli("modes", site, tmp_path / "houses.csv", "--out", final)
    assert refused.status == 2
    assert "holds" in refused.err
    (tmp_path / "out/modes.csv").write_text("source,mode_day,mode_night\nX,full,15\n")
    assert "is no source with modes" in cli("check", site).err
    (tmp_path / "out/modes.csv").unlink()
    assert "run `isophon modes` first" in cli("check", site).err


def test_points_removes_the_modes_of_an_earlier_choice(choose, cli, tmp_path):
    choose([typed()], [receiver("WA")])
    cli("points", tmp_path / "site.toml", tmp_path / "houses.csv", "--out", tmp_path / "out")
    assert not (tmp_path / "out/modes.csv").exists()


@pytest.mark.parametrize(
    ("source", "house", "modes", "message"),
    [
        (typed(), receiver(), MODES, "No receiver has an area type"),
        (typed(lwa=90), receiver("WA"), MODES, "has modes to choose from"),
        (typed(), receiver("WA"), [MODES[0], MODES[1] | {"power_kw": None}], "'A' in '1.5'"),
    ],
)
def test_what_cannot_be_chosen_is_refused(choose, tmp_path, source, house, modes, message):
    done = choose([source], [house], modes)
    assert done.status == 2
    assert message in done.err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("header", ["night_mode", "Nachtmodus", "Betriebsmodus nachts"])
def test_the_night_s_mode_is_read_under_its_usual_headers(header):
    assert levels_db(typed(day_mode="1.5", **{header: "15"})) == pytest.approx([42, 39])
