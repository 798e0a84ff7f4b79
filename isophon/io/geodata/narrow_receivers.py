"""The warning about narrow trees beside listed receivers.

The check at loading passes over small parts and most of a large layer, so this one looks again.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import shapely

from isophon.engine.model.sources import Receivers, Sources
from isophon.io.faults import some
from isophon.io.geodata.narrow import (
    PARTS_NAMED,
    NarrowSurvey,
    described,
    distances_to_sources_m,
    worded,
)
from isophon.remarks import Remark

_LEAST_WIDTH_M = 2.0
"""The remedy for a sliver stops at cells of 1 m."""


@dataclass(frozen=True)
class NarrowBesideReceivers:
    name: str
    survey_round: Callable[[np.ndarray], NarrowSurvey]
    """Is given shapely points."""
    block_m: float
    """The receivers in a square of this size are surveyed together."""
    cell_m: float
    sources: Sources
    range_m: float
    """Further from the sources a receiver's paths take no account of forest."""

    def __call__(self, receivers: Receivers) -> str | None:
        points = shapely.points(receivers.x, receivers.y)
        in_range = distances_to_sources_m(points, self.sources) <= self.range_m
        ids, points = receivers.id[in_range], points[in_range]
        found = NarrowSurvey()
        for block in _blocks(points, self.block_m):
            found.add(self.survey_round(block))
        parts = [part for part in found.parts if part.is_wooded]
        if not parts:
            return None
        (_, nearest), gap_m = shapely.STRtree(points).query_nearest(
            shapely.points([(part.x, part.y) for part in parts]),
            return_distance=True,
            all_matches=False,
        )
        named: dict[int, str] = {}
        for at in np.argsort(gap_m, kind="stable"):
            named.setdefault(
                nearest[at],
                Remark(
                    "forest.beside_receiver", part=described(parts[at]), id=str(ids[nearest[at]])
                ),
            )
        affected = some(list(named.values()), PARTS_NAMED)
        width_m = max(min(part.width_m for part in parts), min(_LEAST_WIDTH_M, self.cell_m))
        return worded(self.name, affected, width_m, found.pixel_m, self.cell_m)


def _blocks(points: np.ndarray, side_m: float) -> list[np.ndarray]:
    squares = shapely.get_coordinates(points) // side_m
    _, block, counts = np.unique(squares, axis=0, return_inverse=True, return_counts=True)
    return np.split(points[np.argsort(block.ravel())], np.cumsum(counts))[:-1]
