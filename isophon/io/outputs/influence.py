"""influence.gpkg: the area of influence of each period, as its limit and as polygons."""

from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from isophon.engine.catalog.layers import INFLUENCE
from isophon.engine.catalog.periods import Periods
from isophon.engine.model.grid import Grid
from isophon.engine.model.result import MapReader
from isophon.engine.settings.output import OutputSettings
from isophon.io.atomic import whole_file
from isophon.io.outputs.contour_shapes import Bands, Isolines, Tracer
from isophon.io.outputs.contours import table_writers
from isophon.io.outputs.palette import classes_of, influence_title
from isophon.io.outputs.shape_copies import copy_names
from isophon.io.outputs.tracing import trace_map

INFLUENCE_FILE = "influence.gpkg"


class _Form(NamedTuple):
    stem: str
    kind: Literal["LineString", "Polygon"]
    tracer: Tracer
    number: int
    """Of the tracer's contour that is wanted."""


# A line ends where the map or the zoning does, so only the polygons show all that is inside.
_FORMS = (
    _Form("influence", "LineString", Isolines((0.0,)), 0),
    _Form("influence_area", "Polygon", Bands((0.0,), joins_lowest=False), 1),
)


def influence_tables(periods: Periods) -> list[str]:
    return [f"{form.stem}_{period}" for form in _FORMS for period in periods]


def influence_names(grid: Grid, periods: Periods, output: OutputSettings) -> list[str]:
    """The files of `write_influence`, as POSIX paths from the run folder."""
    copies = (copy_names(table, output, grid) for table in influence_tables(periods))
    return [INFLUENCE_FILE, *(name for names in copies for name in names)]


def write_influence(
    reader: MapReader, folder: Path, output: OutputSettings, threads: int = 1
) -> list[Path]:
    columns = {
        "label": np.array([influence_title(output.language)], object),
        "colour": np.array(classes_of(INFLUENCE).colours[-1:], object),
    }
    with whole_file(folder / INFLUENCE_FILE) as partial:
        for stem, kind, tracer, number in _FORMS:
            names = {f"{stem}_{period}": f"{stem}_{period}" for period in reader.periods}
            package = partial, INFLUENCE_FILE
            with table_writers(reader, package, names, kind, columns, output) as writers:
                for contour, shapes in trace_map(reader, INFLUENCE, tracer, threads=threads):
                    if contour.number == number:
                        writers[contour.plane].add(0, shapes)
    return [folder / name for name in influence_names(reader.grid, reader.periods, output)]
