"""The plain forest attenuation of paths over level ground, or of any path taken in plan."""

import math
from typing import Any, NamedTuple

import numpy as np

from isophon.kernels.forest.march import Canopy, march, room_for_passages
from isophon.kernels.forest.vertical import clip_on_level_ground
from isophon.kernels.physics.foliage import downwind_arc, foliage_db, foliage_length_m
from isophon.kernels.physics.forest import Sector, sector_db, sector_loss
from isophon.kernels.support.jit import formula, kernel

_PLACES = ("source_east", "source_south", "turn_east", "turn_south", "end_east", "end_south")
ROUTE = np.dtype((np.record, [(name, np.float64) for name in (*_PLACES, "hs_m", "hr_m")]))
"""A path, with its places in the ticks of `march`. `turn` is the reflection, or NaN."""
Route = Any


class ForestRule(NamedTuple):
    is_sector: bool
    """True for the sector model, false for the foliage model."""
    in_section: bool
    """True if stands are set against the path in the vertical section, false if only in plan."""
    sector: Sector
    band_factors: np.ndarray
    """The factors on K: one for all bands, or one for each."""


class Attenuations(NamedTuple):
    loss_db: np.ndarray
    """(path, plane), with a plane for each band factor, or for each band of the foliage model."""
    is_bounded: np.ndarray
    """For each path, whether `max_weight` bounds its loss."""


@formula
def march_route(canopy: Canopy, route: Route, passages: np.ndarray) -> tuple[int, float]:
    """Write the passages of both legs, one after the other. Return their count, and dp."""
    source, end = (route.source_east, route.source_south), (route.end_east, route.end_south)
    if math.isnan(route.turn_east):
        return march(canopy, source + end, passages)
    turn = route.turn_east, route.turn_south
    count, first_m = march(canopy, source + turn, passages)
    more, second_m = march(canopy, turn + end, passages[count:])
    for index in range(count, count + more):
        passages[index].entry_m += first_m
        passages[index].exit_m += first_m
    return count + more, first_m + second_m


@kernel
def put_sector_loss(
    rule: ForestRule, passages: np.ndarray, dp_m: float, route: Route, out: Attenuations, path: int
) -> None:
    loss = sector_loss(rule.sector, passages, dp_m, route.hs_m, route.hr_m)
    out.is_bounded[path] = loss.is_bounded
    for plane, factor in enumerate(rule.band_factors):
        out.loss_db[path, plane] = sector_db(rule.sector, loss.share, loss.loss_db * factor)


@formula
def put_foliage_loss(rule: ForestRule, length_m: float, out: Attenuations, path: int) -> None:
    for band in range(out.loss_db.shape[1]):
        out.loss_db[path, band] = min(foliage_db(length_m, band), rule.sector.max_attenuation_db)


@kernel
def level_foliage_length_m(passages: np.ndarray, dp_m: float, route: Route) -> float:
    return foliage_length_m(downwind_arc(dp_m, route.hs_m, route.hr_m), passages, dp_m)


@kernel
def attenuate_level_paths(
    canopy: Canopy, rule: ForestRule, routes: np.ndarray, out: Attenuations
) -> None:
    passages = room_for_passages(canopy)
    for path in range(len(routes)):
        route = routes[path]
        count, dp_m = march_route(canopy, route, passages)
        if not rule.is_sector:
            put_foliage_loss(rule, level_foliage_length_m(passages[:count], dp_m, route), out, path)
            continue
        if rule.in_section:
            count = clip_on_level_ground(passages, count, dp_m, (route.hs_m, route.hr_m))
        put_sector_loss(rule, passages[:count], dp_m, route, out, path)
