"""The cases of ISO/TR 17534-3, run through the public interface.

`python -m tests.site.conformity` writes docs/conformity.md.
"""

import functools
import json
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely

import isophon
from tests.site.scenes import BANDS_HZ, by_band, layer, receivers, source

CASES = {
    case["id"]: case
    for case in json.loads(Path(__file__).with_name("iso17534_3.json").read_text())["cases"]
}
PAGE = Path(__file__).parents[2] / "docs" / "conformity.md"

_INTRODUCTION = """\
# Conformity with ISO/TR 17534-3

<!-- Written by `python -m tests.site.conformity`. A test keeps it current. -->

ISO/TR 17534-3:2015 gives 19 test cases for ISO 9613-2:1996, with a tolerance of 0.05 dB in each
band and in the total. isophon meets {passed} of {cases}. The figures come from public
transcriptions, not from the report's own text, so this is agreement with test figures and no
certification.

Each case is built with `build_scenario` and default settings, at 20 °C and 70 % and without Cmet.
Its terrain is given as contours. The bands and the total come from
`compute_points`; "Map" is the cell of `compute_map` whose centre is the receiver.

Deviations in dB, isophon minus the published value:
"""
_CLOSING = """\
\\* Against the corrections of October 2020 by ISO/TC 43/SC 1/WG 56, not the printed values.

The largest deviation is {band_db:.3f} dB in a band and {total_db:.3f} dB in a total. The published
figures behind screens fit a lowest band of 62.5 Hz, where isophon takes the nominal 63 Hz.

The cases do not cover a negative path difference, terrain as a screen, screened reflections, line
and area sources, Cmet, forest, or anything new in the edition of 2024. [site.md](site.md) gives the
rules for the site and says how they are tested.
"""


class Outcome(NamedTuple):
    band_db: np.ndarray
    total_db: float
    map_db: float
    agr_db: np.ndarray


def scenario_of(case, **propagation):
    x, y, height = case["receiver"]
    layers = {}
    if zones := case.get("zones"):
        layers["ground"] = layer(*((shapely.Polygon(z["outline"]), {"g": z["g"]}) for z in zones))
    if contours := case.get("contours"):
        rings = ([(*xy, c["z"]) for xy in (*c["outline"], c["outline"][0])] for c in contours)
        layers["terrain"] = layer(*((shapely.LineString(ring), {}) for ring in rings))
    if barriers := case.get("barriers"):
        layers["barriers"] = layer(
            *(
                (shapely.LineString(b["top"]), by_band("absorption", b["absorption"]))
                for b in barriers
            )
        )
    if buildings := case.get("buildings"):
        layers["buildings"] = layer(
            *((shapely.Polygon(b["outline"]), {"top": b["top"]}) for b in buildings)
        )
    bounds = [x - 2.5, y - 2.5, x + 2.5, y + 2.5]
    return isophon.build_scenario(
        grid={"crs": "local", "resolution": 1, "bounds": bounds, "receiver_height": height},
        sources=[source(*case["source"])],
        propagation={
            "ground": case["ground"],
            "ground_factor": case.get("g", 0.5),
            "temperature": 20,
            "reflections": case.get("reflections", 0),
            **propagation,
        },
        meteorology={"cmet": "none"},
        **layers,
    )


@functools.cache
def outcome_of(name):
    case = CASES[name]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", isophon.IsophonWarning)
        scenario = scenario_of(case)
        table = isophon.compute_points(scenario, receivers(case["receiver"]))
        cell = isophon.compute_map(scenario).level.isel(y=2, x=2)
    day = table.sel(period="day").squeeze()
    return Outcome(day.level.values, float(day.total_level), float(cell[0]), day.agr.values)


def page():
    heads = ["Case", "Site", "Published dB(A)", *map(str, BANDS_HZ), "Total", "Map"]
    rows, deviations_db = [heads, ["---"] * 2 + ["---:"] * (len(heads) - 2)], []
    for name, case in CASES.items():
        got = outcome_of(name)
        totals_db = np.array([got.total_db, got.map_db]) - case["total_db"]
        deviations_db.append(np.r_[got.band_db - case["band_db"], totals_db])
        figures = [f"{value:+z.2f}" for value in deviations_db[-1]]
        mark = "\\*" if case.get("corrected_2020") else ""
        rows.append([name + mark, case["title"], f"{case['total_db']:.2f}", *figures])
    worst_db = np.abs(deviations_db).max(axis=0)
    table = "".join(f"| {' | '.join(row)} |\n" for row in rows)
    closing = _CLOSING.format(band_db=worst_db[:-2].max(), total_db=worst_db[-2:].max())
    passed = (np.abs(deviations_db).max(axis=1) <= 0.05).sum()
    introduction = _INTRODUCTION.format(passed=passed, cases=len(CASES))
    return "\n".join([introduction, table, closing])


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
