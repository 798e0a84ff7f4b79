"""Maps of point sources among real buildings: `python -m benchmarks.buildings [--against DIR]`.

--against names a checkout of release 0.1.0, whose own form of this benchmark then runs too.
Exits with 1 if the target is missed.
"""

import argparse
import sys
import tomllib
from pathlib import Path

import isophon
from benchmarks import sites
from benchmarks.national import output_of, verdict
from benchmarks.timing import machine, map_rate

GAIN_WITH_BOTH = 5


def quarry(*, lateral: bool) -> isophon.Scenario:
    """With its forest and wind, SRTM terrain and 4,267 buildings, over 10 km at 10 m."""
    sections = tomllib.loads((sites.BAYREUTH / "quarry.toml").read_text(encoding="utf-8"))
    return isophon.build_scenario(
        grid={**sections["grid"], "resolution": sites.CELL_M},
        sources=sites.BAYREUTH / "quarry.csv",
        propagation={**sections["propagation"], "lateral_diffraction": lateral},
        meteorology={"wind": sites.BAYREUTH / "rose.csv"},
        forest=sites.real_forest(),
        terrain=sites.real_terrain(),
        buildings=sites.real_buildings(),
        output={"layers": ["level"]},
    )


WORK = {
    "Lorient, over the top only": lambda: sites.lorient(lateral=False, reflections=0),
    "Lorient, with lateral diffraction": lambda: sites.lorient(lateral=True, reflections=0),
    "Lorient, with reflections": lambda: sites.lorient(lateral=False, reflections=1),
    "Lorient, with both": lambda: sites.lorient(lateral=True, reflections=1),
    "Bayreuth, over the top only": lambda: quarry(lateral=False),
    "Bayreuth, with lateral diffraction": lambda: quarry(lateral=True),
}


def _rate_of(checkout: Path, name: str) -> float:
    code = f"from benchmarks.buildings import *; print(map_rate(WORK[{name!r}](), repeats=2))"
    return float(output_of([sys.executable, "-c", code], checkout))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--against", type=Path, metavar="DIR", help="a checkout of 0.1.0")
    checkout, gains = parser.parse_args().against, {}
    sites.require_data()
    print(machine())
    print(f"{'':36}million pairs per CPU second")
    for name, scenario in WORK.items():
        rate, beside = map_rate(scenario(), repeats=2), ""
        if checkout:
            gains[name] = rate / (old_rate := _rate_of(checkout, name))
            beside = f", {gains[name]:.1f} times the {old_rate / 1e6:.3f} of 0.1.0"
        print(f"{name:36}{rate / 1e6:.3f}{beside}", flush=True)
    if checkout:
        is_met = gains["Lorient, with both"] >= GAIN_WITH_BOTH
        sys.exit(not verdict(f"with both, at least {GAIN_WITH_BOTH} times", is_met))


if __name__ == "__main__":
    main()
