"""The plain forest attenuation of paths over level ground, or of any path taken in plan."""

import math
from typing import Any, NamedTuple

import numpy as np

from isophon.kernels.forest.march import Canopy, march, section_buffer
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
    """Or else the foliage model."""
    in_section: bool
    """Or else in plan."""
    sector: Sector
    band_factors: np.ndarray
    """On K: one for all bands, or one for each."""


class Attenuations(NamedTuple):
    loss_db: np.ndarray
    """(path, plane), with a plane for each band factor, or for each band of the foliage model."""
    is_bounded: np.ndarray
    """By path: whether `max_weight` acts."""


@formula
def march_route(canopy: Canopy, route: Route, sections: np.ndarray) -> tuple[int, float]:
    """Write the sections of both legs, one after the other. Return their count, and dp."""
    source, end = (route.source_east, route.source_south), (route.end_east, route.end_south)
    if math.isnan(route.turn_east):
        return march(canopy, source + end, sections)
    turn = route.turn_east, route.turn_south
    count, first_m = march(canopy, source + turn, sections)
    more, second_m = march(canopy, turn + end, sections[count:])
    for index in range(count, count + more):
        sections[index].entry_m += first_m
        sections[index].exit_m += first_m
    return count + more, first_m + second_m


@kernel
def put_sector_loss(
    rule: ForestRule, sections: np.ndarray, dp_m: float, route: Route, out: Attenuations, path: int
) -> None:
    loss = sector_loss(rule.sector, sections, dp_m, route.hs_m, route.hr_m)
    out.is_bounded[path] = loss.is_bounded
    for plane, factor in enumerate(rule.band_factors):
        out.loss_db[path, plane] = sector_db(rule.sector, loss.share, loss.loss_db * factor)


@formula
def put_foliage_loss(rule: ForestRule, length_m: float, out: Attenuations, path: int) -> None:
    for band in range(out.loss_db.shape[1]):
        out.loss_db[path, band] = min(foliage_db(length_m, band), rule.sector.max_attenuation_db)


@kernel
def level_foliage_length_m(sections: np.ndarray, dp_m: float, route: Route) -> float:
    return foliage_length_m(downwind_arc(dp_m, route.hs_m, route.hr_m), sections, dp_m)


@kernel
def attenuate_level_paths(
    canopy: Canopy, rule: ForestRule, routes: np.ndarray, out: Attenuations
) -> None:
    sections = section_buffer(canopy)
    for path in range(len(routes)):
        route = routes[path]
        count, dp_m = march_route(canopy, route, sections)
        if not rule.is_sector:
            put_foliage_loss(rule, level_foliage_length_m(sections[:count], dp_m, route), out, path)
            continue
        if rule.in_section:
            count = clip_on_level_ground(sections, count, dp_m, (route.hs_m, route.hr_m))
        put_sector_loss(rule, sections[:count], dp_m, route, out, path)
