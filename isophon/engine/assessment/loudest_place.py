"""The search for the place on a line or an area from which a peak is loudest at a receiver."""

import functools

import numpy as np
import shapely

from isophon.engine.extended.facets import Facets
from isophon.engine.model.decibels import to_db
from isophon.engine.model.scenario import Scenario
from isophon.engine.model.sources import Receivers
from isophon.engine.plain.close_look import CloseLook
from isophon.engine.plain.model import PlainModel
from isophon.engine.site.facades import DRAWING_TOLERANCE_M
from isophon.engine.site.nearby import features_near
from isophon.kernels.walls.walls import TOUCH_M

_LOUDEST, _SUMMITS = 12, 5
"""So many facets of either kind are halved in each round."""
_SMALLEST_M = 0.02
_MOST_ROUNDS = 24
_OFF_CORNER_M = 0.01
_MOST_LOST_M = 1.0


def loudest_db(
    scenario: Scenario,
    receivers: Receivers,
    source: np.ndarray,
    receiver: np.ndarray,
    with_cmet: bool,
) -> np.ndarray:
    """(entry, period or 1): the level with each source's whole power at its loudest place.

    Between the edges of shadows the level changes smoothly. So every facet between them is tried
    at its corners and its centre, and the loudest are halved again and again.
    """
    look = CloseLook(PlainModel(scenario), receivers, source, receiver)
    loudest = np.zeros((len(source), len(scenario.periods) if with_cmet else 1))

    def tried(place: np.ndarray, entry: np.ndarray) -> np.ndarray:
        energy = look.energy(place, entry, with_cmet)
        np.maximum.at(loudest, entry, energy)
        return energy

    for cut, facets in look.batches(functools.partial(_clear_of_barriers, scenario)):
        tried(*_just_inside_corners(cut))
        energy = tried(facets.centre, facets.owner)
        for _ in range(_MOST_ROUNDS):
            chosen = _are_promising(facets.owner, energy) & (facets.size_m > _SMALLEST_M)
            if not chosen.any():
                break
            facets, origin = facets.halved(chosen)
            energy, halves = energy[origin], facets.take(chosen[origin])
            energy[chosen[origin]] = tried(halves.centre, halves.owner)
    return to_db(loudest)


def _clear_of_barriers(scenario: Scenario, shape: shapely.Geometry) -> shapely.Geometry:
    """A yard drawn up to its wall, or a little over it, must not have its peak outside."""
    within_m = DRAWING_TOLERANCE_M + TOUCH_M
    for _, barriers in features_near(scenario.barriers, np.array([shape]), within_m):
        walls = shapely.buffer(barriers.geometry, within_m, cap_style="flat", join_style="mitre")
        parts = shapely.get_parts(shape.difference(shapely.union_all(walls)))
        size = shapely.area if shape.area else shapely.length
        # What runs along a barrier for long was meant to be there, and is warned of.
        lost = size(shape) - size(parts).sum()
        if lost < (shape.area / 2 if shape.area else min(_MOST_LOST_M, shape.length / 2)):
            return shapely.union_all(parts) if shape.area else shapely.multilinestrings(parts)
    return shape


def _just_inside_corners(facets: Facets) -> tuple[np.ndarray, np.ndarray]:
    """The places, and the owner of each."""
    inward = facets.centre[:, np.newaxis] - facets.corners
    places = facets.corners + inward * _OFF_CORNER_M / np.abs(inward).clip(_OFF_CORNER_M)
    row, corner = np.nonzero(facets.corners != np.roll(facets.corners, 1, axis=1))
    return places[row, corner], facets.owner[row]


def _are_promising(owner: np.ndarray, energy: np.ndarray) -> np.ndarray:
    """The loudest facets in any period, and those at lesser summits, which a plateau would hide.

    A summit's neighbours come too, since the level may rise on into one of them and then drop.
    """
    chosen = np.zeros(len(owner), bool)
    for column in energy.T:
        rise = np.diff(column) * (np.diff(owner) == 0)
        is_summit = np.r_[True, rise >= 0] & np.r_[rise <= 0, True]
        summits = is_summit & (_rank(owner, column * is_summit) < _SUMMITS)
        chosen |= summits | np.roll(summits, 1) | np.roll(summits, -1)
        chosen |= _rank(owner, column) < _LOUDEST
    return chosen


def _rank(owner: np.ndarray, energy: np.ndarray) -> np.ndarray:
    """Among the facets of one owner, from 0 for the loudest."""
    order, rank = np.lexsort((-energy, owner)), np.empty(len(owner), int)
    rank[order] = np.arange(len(owner)) - np.searchsorted(owner[order], owner[order])
    return rank
