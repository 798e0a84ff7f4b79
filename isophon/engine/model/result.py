"""What a map holds, and how writers read one window by window."""

from collections import Counter
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from isophon.engine.catalog.layers import LAYERS
from isophon.engine.catalog.periods import Periods
from isophon.engine.model.grid import Grid


@dataclass(frozen=True)
class TileResult:
    window: Grid
    layers: dict[str, np.ndarray]
    """Each with the `dims` and `dtype` of its row in `LAYERS`. Empty if no source is in range."""
    counts: Counter[str]
    """`pairs`, and the cell counts behind the warnings. They add up over tiles."""


def blank(name: str, window: Grid, periods: Periods) -> np.ndarray:
    """A layer's values where no source is in range."""
    layer = LAYERS[name]
    return np.full(layer.shape(periods, window.shape), layer.blank, layer.dtype)


def as_planes(values: np.ndarray) -> np.ndarray:
    """A view of a layer as (plane, row, col), whether it is by period or not."""
    return values if values.ndim == 3 else values[np.newaxis]


class MapReader(Protocol):
    """A finished map, in memory or on disk."""

    @property
    def grid(self) -> Grid: ...

    @property
    def layers(self) -> tuple[str, ...]: ...

    @property
    def periods(self) -> Periods: ...

    @property
    def attrs(self) -> dict[str, Any]:
        """Provenance, as `isophon.engine.model.provenance` gives it."""

    def read(self, layer: str, window: Grid) -> np.ndarray | None:
        """Shaped as in `TileResult`. None is a cheap way to say that all of it is `blank`."""
