"""Result folders in free field: a source of 91 dB(A) gives 40 dB(A) at 100 m, 4 m above ground."""

import pandas as pd

from isophon.io.runs.map_run import Run, RunOptions
from isophon.io.runs.point_run import write_points
from isophon.io.runs.stopwatch import Stopwatch
from tests.assessment import sites

X, Y = 680_000, 5_545_000


def at(east_m, north_m, **columns):
    return {"x": X + east_m, "y": Y + north_m, "height": 4, **columns}


def scenario(*sources, box=(-300, -300, 300, 300), resolution=10, crs=25832, **sections):
    bounds = [X + box[0], Y + box[1], X + box[2], Y + box[3]]
    grid = {"crs": crs, "resolution": resolution, "bounds": bounds}
    return sites.scenario(*sources, grid=grid, **sections)


def computed(folder, site, receivers=(), with_map=True):
    if with_map:
        Run(site, folder, RunOptions(threads=1)).execute(lambda *_: None, Stopwatch())
    if receivers:
        write_points(site, pd.DataFrame(receivers), folder)
    return folder
