"""contours.gpkg and band_areas.csv."""

import contextlib
import logging
import warnings
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType

import numpy as np
import shapely

from isophon.engine.catalog.layers import LAYERS
from isophon.engine.model.result import MapReader
from isophon.engine.settings.output import OutputSettings
from isophon.io.atomic import whole_file
from isophon.io.outputs.contour_bands import Band, has_lowest_band, trace_bands
from isophon.io.outputs.full_disk import write_failure
from isophon.io.outputs.method_words import is_rough
from isophon.io.outputs.palette import LEVEL_BREAKS_DB, classes_of

_log = logging.getLogger("isophon")

CONTOUR_FILE, AREA_FILE = "contours.gpkg", "band_areas.csv"
_BATCH_POINTS = 500_000
_LOWER_DB, _UPPER_DB = np.array([np.nan, *LEVEL_BREAKS_DB]), np.array([*LEVEL_BREAKS_DB, np.nan])


def write_contours(
    reader: MapReader, folder: Path, output: OutputSettings, threads: int = 1
) -> list[Path]:
    """A table of polygons per level layer and period, and the area of every band."""
    with_lowest = has_lowest_band(reader.grid)
    if not with_lowest:
        _log.info("%s leaves out the band up to 35 dB, as the map is so large.", CONTOUR_FILE)
    lines = ["layer,period,lower_db,upper_db,area_m2"]
    with whole_file(folder / CONTOUR_FILE) as partial:
        for layer in (name for name in reader.layers if LAYERS[name].is_level):
            planes = LAYERS[layer].planes(reader.periods)
            tables = [_PackageLayer(partial, layer, plane, reader, output) for plane in planes]
            areas_m2: dict[Band, float] = defaultdict(float)
            for band, polygons in trace_bands(reader, layer, threads=threads):
                areas_m2[band] += shapely.area(polygons).sum()
                if with_lowest or band.number > 0:
                    tables[band.plane].add(band.number, polygons)
            for index, (table, period) in enumerate(zip(tables, planes.values(), strict=True)):
                table.finish()
                lines += [
                    f"{layer},{period or ''},{lower:g},{upper:g},".replace("nan", "")
                    + f"{areas_m2[Band(index, number)]:.1f}"
                    for number, (lower, upper) in enumerate(zip(_LOWER_DB, _UPPER_DB, strict=True))
                ]
    if is_rough(reader.attrs.get("settings", {})):
        lines = [f"{lines[0]},method", *(f"{line},rough" for line in lines[1:])]
    with whole_file(folder / AREA_FILE) as partial:
        partial.write_text("\n".join(lines) + "\n", "utf-8")
    return [folder / CONTOUR_FILE, folder / AREA_FILE]


class _PackageLayer:
    """A layer of the GeoPackage, appended to in batches."""

    def __init__(
        self, path: Path, layer: str, name: str, reader: MapReader, output: OutputSettings
    ) -> None:
        self._path, self._name, self._crs = path, name, reader.grid.crs
        classes = classes_of(layer, output.colours)
        labels = [f"{label} dB(A)" for label in classes.labels(output.language)]
        self._columns = {
            "lower_db": _LOWER_DB,
            "upper_db": _UPPER_DB,
            "label": np.array(labels, object),
            "colour": np.array(classes.colours, object),
        }
        if is_rough(reader.attrs.get("settings", {})):
            self._columns["method"] = np.full(len(labels), "rough", object)
        self._polygons: list[shapely.Polygon] = []
        self._numbers: list[int] = []
        self._points = self._written = 0

    def add(self, number: int, polygons: np.ndarray) -> None:
        self._polygons.extend(polygons)
        self._numbers += [number] * len(polygons)
        self._points += shapely.get_num_coordinates(polygons).sum()
        if self._points > _BATCH_POINTS:
            self._flush()

    def finish(self) -> None:
        self._flush()
        with self._gdal() as pyogrio:
            info = pyogrio.read_info(self._path, layer=self._name)
        # GDAL does not report every failed commit.
        if info["features"] != self._written or not info["capabilities"]["fast_spatial_filter"]:
            raise write_failure(self._path, CONTOUR_FILE, "polygons or their index were lost")

    def _flush(self) -> None:
        polygons = shapely.orient_polygons(np.array(self._polygons, object))
        columns = {name: column[self._numbers] for name, column in self._columns.items()}
        columns["area_m2"] = shapely.area(polygons)
        with self._gdal() as pyogrio:
            pyogrio.raw.write(
                str(self._path),
                shapely.to_wkb(polygons),
                list(columns.values()),
                list(columns),
                layer=self._name,
                driver="GPKG",
                geometry_type="Polygon",
                crs=self._crs,
                append=self._written > 0,
                dataset_options={"VERSION": "1.2"},  # older QGIS warns of later ones
            )
        self._written += len(polygons)
        self._polygons, self._numbers, self._points = [], [], 0

    @contextlib.contextmanager
    def _gdal(self) -> Iterator[ModuleType]:
        import pyogrio.errors  # loads pandas, which `merge` needs for nothing else

        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", "'crs' was not provided")
                yield pyogrio
        except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
            raise write_failure(self._path, CONTOUR_FILE, str(error)) from error
