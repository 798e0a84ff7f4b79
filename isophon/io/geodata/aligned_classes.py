"""Forest from a class raster whose rows and columns run along the map's: the fast way to read it.

It gives the same cells as `ClassCells`. A run takes its tiles from all over the map, so a cache
only helps if it holds the whole country: each chunk is kept run-length encoded.
"""

import numpy as np

from isophon.engine.model.grid import Grid
from isophon.io.geodata.cache import Cache
from isophon.io.geodata.classes import Classes
from isophon.io.geodata.forest_raster import ClassCells
from isophon.io.geodata.mosaic import Mosaic
from isophon.io.geodata.paint import Runs, paint_runs
from isophon.io.geodata.raster_files import Raster
from isophon.io.geodata.resample import indices_under

_LARGEST_NUMBER = np.iinfo(np.uint16).max


def is_aligned(cells: ClassCells, extent: Grid) -> bool:
    mosaic = cells.mosaics[0]
    sizes = len(cells.classes.codes), *(raster.chunk_shape[1] for raster in mosaic.rasters)
    is_north_up = mosaic.is_parallel_to(extent) and mosaic.transform.a > 0 > mosaic.transform.e
    return len(cells.mosaics) == 1 and is_north_up and max(sizes) <= _LARGEST_NUMBER


class AlignedClasses:
    def __init__(self, extent: Grid, mosaic: Mosaic, classes: Classes) -> None:
        self.extent, self._mosaic, self._cache = extent, mosaic, Cache()
        self._numbering = Classes.of(classes.codes, 1 + np.arange(len(classes.codes)))
        self._stands = np.ascontiguousarray(np.pad(classes.values, ((0, 0), (1, 0))))
        """(height or attenuation, class number). Class 0 is the open land of unlisted codes."""

    def read(self, window: Grid) -> tuple[np.ndarray, np.ndarray]:
        planes = np.zeros((2, *window.shape), np.float32)
        if (known := window.intersection(self.extent)).size:
            rows, cols = indices_under(self._mosaic, known)
            first_row, first_col = (piece.start for piece in window.slices(known))
            top, left = int(rows[0]), int(cols[0])
            chunks = self._mosaic.chunks(top, left, rows[-1] + 1 - top, cols[-1] + 1 - left)
            # Where tiles overlap the first holds, so it is painted last.
            for (raster, row, col), into, own in reversed(list(chunks)):
                own_rows = rows - (top + into[0].start - own[0].start)
                own_cols = cols - (left + into[1].start - own[1].start)
                low, high = np.searchsorted(own_rows, [own[0].start, own[0].stop])
                edges = first_col + np.searchsorted(own_cols, np.arange(raster.chunk_shape[1] + 1))
                if low < high:
                    runs = self._runs(raster, row, col)
                    paint_runs(
                        runs, own_rows[low:high], edges, self._stands, planes, first_row + low
                    )
        return planes[0], planes[1]

    def _runs(self, raster: Raster, row: int, col: int) -> Runs:
        return self._cache.get((raster, row, col), lambda: self._encoded(raster, row, col))

    def _encoded(self, raster: Raster, row: int, col: int) -> Runs:
        rows, cols = raster.chunk(row, col)
        height, width = rows.stop - rows.start, cols.stop - cols.start
        first, codes = raster.read_runs(rows, cols)
        length = np.diff(first, append=height * width)
        number = self._numbering.look_up(codes, elsewhere=0)[0].astype(np.uint16)
        # Open land need only be painted where it can hide another tile's forest.
        kept = ~np.isnan(codes) if len(self._mosaic.rasters) > 1 else self._stands[0, number] > 0
        first = first[kept]
        start = first % width
        row_start = np.searchsorted(first, width * np.arange(height + 1))
        stop = start + length[kept]
        return Runs(row_start, start.astype(np.uint16), stop.astype(np.uint16), number[kept])
