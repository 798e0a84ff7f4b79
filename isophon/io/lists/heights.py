"""Heights of sources and receivers that are probably elevations above sea level."""

import numpy as np

from isophon.engine.model.geodata import TerrainLayer
from isophon.engine.model.sources import Receivers, Sources
from isophon.io.context import ReadContext
from isophon.io.faults import one_line, some
from isophon.remarks import Remark

_TERRAIN_SAMPLE = 50
_HIGHEST_HUB_M = 200
_HIGHEST_WINDOW_M = 30


def warn_of_absolute_heights(
    points: Sources | Receivers, terrain: TerrainLayer | None, context: ReadContext
) -> None:
    """Heights that are great, and just above the terrain's elevation, are probably elevations."""
    if terrain is None:
        return
    from isophon.engine.site.terrain import elevations_at

    usual_m = _HIGHEST_HUB_M if isinstance(points, Sources) else _HIGHEST_WINDOW_M
    from_ground = ~points.from_roof if isinstance(points, Sources) else True
    rows = np.flatnonzero((points.height_m > _HIGHEST_WINDOW_M) & from_ground)
    if not len(rows):
        return
    rows = rows[np.argsort(-points.height_m[rows], kind="stable")[:_TERRAIN_SAMPLE]]
    ground_m = elevations_at(terrain, points.x[rows], points.y[rows])
    height_m = points.height_m[rows]
    above_m = height_m - ground_m
    close = (above_m > -5) & (above_m < _HIGHEST_WINDOW_M)
    # Some of many turbines have a hub height near their ground's elevation by chance.
    suspect = (close & close.all()) | ((height_m > usual_m) & (above_m > -5))
    if (suspect := suspect & (ground_m > 20)).any():
        listed = [
            Remark(
                "lists.height_on_ground", id=one_line(points.id[row]), height=height, ground=ground
            )
            for row, height, ground in zip(
                rows[suspect], height_m[suspect], ground_m[suspect], strict=True
            )
        ]
        what = Remark("common.sources" if isinstance(points, Sources) else "common.receivers")
        context.warn(Remark("lists.absolute_heights", what=what, listed=some(listed, 5)))
