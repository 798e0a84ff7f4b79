"""Which emitters each receiver hears: point sources, and the pieces of lines and areas."""

import math
from collections.abc import Iterator

import numpy as np

from isophon.engine.grid import Grid
from isophon.engine.paths import Emitter, Pairs
from isophon.engine.sources import Receivers, Sources

_PAIRS_WITHOUT_INDEX = 1_000_000


def make_pairs(sources: Sources, receivers: Receivers, max_distance_m: float) -> Pairs:
    """Every emitter and receiver at most `max_distance_m` apart in plan, by receiver and source."""
    source, receiver = _pairs_in_range(sources.x, sources.y, receivers, max_distance_m)
    return Pairs(
        source=source,
        receiver=receiver,
        power_share=np.ones(len(source)),
        source_x=sources.x[source],
        source_y=sources.y[source],
        source_height_m=sources.height_m[source],
        source_elevation_m=sources.ground_elevation_m[source],
        receiver_x=receivers.x[receiver],
        receiver_y=receivers.y[receiver],
        receiver_height_m=receivers.height_m[receiver],
        receiver_elevation_m=receivers.ground_elevation_m[receiver],
    )


def pieces_for(
    sources: Sources, index: int, window: Grid
) -> Iterator[tuple[Emitter, Grid, np.ndarray | None]]:
    """Each piece of a source, the part of the window that uses it, and a mask or None for all."""
    x, y, height_m = sources.x[index], sources.y[index], sources.height_m[index]
    yield Emitter(index, float(x), float(y), float(height_m)), window, None


def _pairs_in_range(
    x: np.ndarray, y: np.ndarray, receivers: Receivers, max_distance_m: float
) -> tuple[np.ndarray, np.ndarray]:
    if math.isinf(max_distance_m) or len(x) * len(receivers) <= _PAIRS_WITHOUT_INDEX:
        receiver, point = np.divmod(np.arange(len(x) * len(receivers)), max(len(x), 1))
    else:
        from scipy.spatial import KDTree

        # The index only proposes; the same test decides with it and without.
        near = KDTree(np.column_stack([receivers.x, receivers.y])).sparse_distance_matrix(
            KDTree(np.column_stack([x, y])), max_distance_m * (1 + 1e-9), output_type="ndarray"
        )
        order = np.lexsort((near["j"], near["i"]))
        receiver, point = near["i"][order], near["j"][order]
    dp_m = np.hypot(receivers.x[receiver] - x[point], receivers.y[receiver] - y[point])
    in_range = dp_m <= max_distance_m
    return point[in_range], receiver[in_range]
