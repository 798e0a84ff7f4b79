"""A north-up raster of square cells, without its pixels."""

import math
from dataclasses import dataclass

import numpy as np
from affine import Affine

Bounds = tuple[float, float, float, float]
"""West, south, east, north."""

_SLACK_CELLS = 1e-6  # rounding noise must not add a row or a column


@dataclass(frozen=True)
class Grid:
    """A window of an endless lattice whose cell (0, 0) has its north-west corner at the origin.

    Windows keep the origin, so a cell's centre has the same bits in every tile.
    """

    crs: str | None
    """None for plain metres with no place on earth."""
    origin_x: float
    origin_y: float
    resolution_m: float
    rows: int
    cols: int
    first_row: int = 0
    first_col: int = 0

    @classmethod
    def from_bounds(cls, crs: str | None, bounds: Bounds, resolution_m: float) -> "Grid":
        """Keep the north-west corner, and grow east and south to whole cells."""
        return cls(crs, float(bounds[0]), float(bounds[3]), float(resolution_m), 0, 0).covering(
            bounds
        )

    @property
    def shape(self) -> tuple[int, int]:
        return self.rows, self.cols

    @property
    def size(self) -> int:
        return self.rows * self.cols

    @property
    def bounds(self) -> Bounds:
        return (
            self.origin_x + self.first_col * self.resolution_m,
            self.origin_y - (self.first_row + self.rows) * self.resolution_m,
            self.origin_x + (self.first_col + self.cols) * self.resolution_m,
            self.origin_y - self.first_row * self.resolution_m,
        )

    @property
    def transform(self) -> Affine:
        west, _, _, north = self.bounds
        return Affine(self.resolution_m, 0.0, west, 0.0, -self.resolution_m, north)

    @property
    def x(self) -> np.ndarray:
        """Cell centres, west to east."""
        return self.origin_x + (self.first_col + 0.5 + np.arange(self.cols)) * self.resolution_m

    @property
    def y(self) -> np.ndarray:
        """Cell centres, north to south."""
        return self.origin_y - (self.first_row + 0.5 + np.arange(self.rows)) * self.resolution_m

    @property
    def first_centre(self) -> tuple[float, float]:
        """x and y of the centre of the north-west cell."""
        return (
            self.origin_x + (self.first_col + 0.5) * self.resolution_m,
            self.origin_y - (self.first_row + 0.5) * self.resolution_m,
        )

    def window(self, first_row: int, first_col: int, rows: int, cols: int) -> "Grid":
        """Another window of the lattice; rows and columns count from the origin."""
        lattice = self.crs, self.origin_x, self.origin_y, self.resolution_m
        return Grid(*lattice, rows, cols, first_row, first_col)

    def covering(self, bounds: Bounds, margin_cells: int = 0) -> "Grid":
        """The smallest window of the lattice that holds the bounds."""
        west, south, east, north = bounds
        left = math.floor((west - self.origin_x) / self.resolution_m + _SLACK_CELLS)
        top = math.floor((self.origin_y - north) / self.resolution_m + _SLACK_CELLS)
        right = math.ceil((east - self.origin_x) / self.resolution_m - _SLACK_CELLS)
        bottom = math.ceil((self.origin_y - south) / self.resolution_m - _SLACK_CELLS)
        return self.window(
            top - margin_cells,
            left - margin_cells,
            max(bottom - top, 1) + 2 * margin_cells,
            max(right - left, 1) + 2 * margin_cells,
        )

    def intersection(self, other: "Grid") -> "Grid":
        """The cells shared with another window of this lattice; of size 0 if there are none."""
        top, left = max(self.first_row, other.first_row), max(self.first_col, other.first_col)
        bottom = min(self.first_row + self.rows, other.first_row + other.rows)
        right = min(self.first_col + self.cols, other.first_col + other.cols)
        return self.window(top, left, max(bottom - top, 0), max(right - left, 0))

    def slices(self, part: "Grid") -> tuple[slice, slice]:
        """Where a window inside this one lies in this one's arrays."""
        top, left = part.first_row - self.first_row, part.first_col - self.first_col
        return slice(top, top + part.rows), slice(left, left + part.cols)

    def tiles(self, size_cells: int) -> list["Grid"]:
        """Square windows, row by row, that add up to this one."""
        return [
            self.window(
                self.first_row + top,
                self.first_col + left,
                min(size_cells, self.rows - top),
                min(size_cells, self.cols - left),
            )
            for top in range(0, self.rows, size_cells)
            for left in range(0, self.cols, size_cells)
        ]
