"""Maps among real buildings: `python -m benchmarks.buildings`."""

import tomllib

import isophon
from benchmarks import sites
from benchmarks.timing import machine, map_rate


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


def main() -> None:
    sites.require_data()
    print(machine())
    print(f"{'':36}million pairs per CPU second")
    for name, scenario in WORK.items():
        print(f"{name:36}{map_rate(scenario(), repeats=2) / 1e6:.3f}", flush=True)


if __name__ == "__main__":
    main()
