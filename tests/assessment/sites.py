"""A site whose levels can be worked out in the head.

There is no ground effect, air absorption or Cmet, and everything is 4 m high. At 100 m the
divergence is 51 dB, so a source of 91 dB(A) gives 40 dB(A).
"""

import math

import pandas as pd

import isophon

FREE_FIELD = {"ground": "none", "air_absorption": "none"}
GRID = {"crs": "local", "resolution": 20, "bounds": [-200, -200, 200, 200]}
SCENARIO = """
[grid]
crs = "local"
resolution = 20
bounds = [-200, -200, 200, 200]
[[sources]]
path = "sources.csv"
[propagation]
ground = "none"
air_absorption = "none"
"""


def source(gives=40.0, **columns):
    """A source at the origin that gives this level at `receiver()`."""
    return {"x": 0, "y": 0, "height": 4, "lwa": gives + 51, **columns}


def receiver(area=None, **columns):
    return {"x": 100, "y": 0, "height": 4, **({"area": area} if area else {}), **columns}


def scenario(*sources, **sections):
    sections = {
        "grid": GRID,
        "propagation": FREE_FIELD,
        "meteorology": {"cmet": "none"},
        **sections,
    }
    return isophon.build_scenario(sources=pd.DataFrame(sources), **sections)


def assess(area, *sources, **sections):
    """The result at `receiver(area)`."""
    result = isophon.compute_points(scenario(*sources, **sections), [receiver(area)])
    return result.isel(receiver=0)


def lg(ratio):
    return 10 * math.log10(ratio)


def add(levels):
    return lg(sum(10 ** (0.1 * level) for level in levels))


def write_site(folder, sources, receivers, more="[meteorology]\ncmet = 'none'"):
    """The arguments of `isophon points` for this site, with the output in folder / "out"."""
    pd.DataFrame(sources).to_csv(folder / "sources.csv", index=False)
    pd.DataFrame(receivers).to_csv(folder / "houses.csv", index=False)
    (folder / "site.toml").write_text(SCENARIO + more, encoding="utf-8")
    return "points", folder / "site.toml", folder / "houses.csv", "--out", folder / "out"
