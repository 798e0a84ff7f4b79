"""The search for the place on a line or an area from which a peak is loudest at a receiver."""

import functools

import numpy as np
import shapely

from isophon.engine.extended.facets import Facets
from isophon.engine.model.decibels import rank_by, to_db
from isophon.engine.model.scenario import Scenario
from isophon.engine.model.sources import Receivers
from isophon.engine.plain.close_look import CloseLook, distinct_periods
from isophon.engine.plain.model import PlainModel
from isophon.engine.site.facades import DRAWING_TOLERANCE_M, grown
from isophon.engine.site.nearby import features_near
from isophon.engine.site.placement import named
from isophon.kernels.walls.walls import TOUCH_M
from isophon.remarks import Remark

_LOUDEST, _SUMMITS = 12, 5
"""So many facets of either kind are halved in each round."""
_SMALLEST_M = 0.02
_MOST_ROUNDS = 24
_FINER_ON_LINE, _FINER_ON_RIM = 3.0, 6.0
"""The search starts from facets so many times smaller than the source's usual pieces."""
_INSIDE_M = 0.01
"""Corners and rims are tried this far inside, lest rounding decide their side of an edge."""
_MOST_LOST_M = 1.0
"""A line with more than this beside a barrier is searched whole."""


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
    model, is_area = PlainModel(scenario), shapely.area(scenario.sources.geometry[source]) > 0
    clear = functools.partial(_clear_of_barriers, scenario)
    searches = (
        (~is_area, clear, _FINER_ON_LINE),
        (is_area, clear, 1.0),
        # A lateral path through a gate makes a loud stripe that no edge marks. It reaches the rim.
        (is_area, lambda area: _rim(clear(area)), _FINER_ON_RIM),
    )
    loudest = np.zeros((len(source), distinct_periods(scenario, with_cmet)))
    for rows, searched, finer in searches:
        if rows.any():
            look = CloseLook(model, receivers, source[rows], receiver[rows], for_peaks=True)
            for cut, facets in look.batches(searched, finer):
                owner, energy = _tried(look, cut, facets, with_cmet)
                np.maximum.at(loudest, np.flatnonzero(rows)[owner], energy)
    return to_db(loudest)


def stub_warnings(scenario: Scenario) -> list[str]:
    """For sources that reach just through a barrier, to where `loudest_db` does not look."""
    sources, found = scenario.sources, []
    rows = np.flatnonzero(~sources.is_point & ~np.isnan(sources.lwa_max_db))
    for number, barriers in features_near(scenario.barriers, sources.geometry[rows], TOUCH_M):
        row = int(rows[number])
        shape, is_low = sources.geometry[row], barriers.columns["height_m"] <= sources.height_m[row]
        walls = shapely.union_all(shapely.buffer(barriers.geometry[~is_low], TOUCH_M))
        parts, searched = shapely.get_parts(shape - walls), _clear_of_barriers(scenario, shape)
        if (shapely.distance(parts, searched) > TOUCH_M).any():
            found.append(row)
    warning = Remark(
        "placement.stub",
        subject=named("Source", sources.id, found),
        tolerance_m=DRAWING_TOLERANCE_M,
    )
    return [warning] if found else []


def _tried(
    look: CloseLook, cut: Facets, facets: Facets, with_cmet: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The owner and the energy of each place that is tried."""
    corner, owner = _just_inside_corners(cut)
    energy = look.energy(facets.centre, facets.owner, with_cmet)
    owners, energies = [owner, facets.owner], [look.energy(corner, owner, with_cmet), energy]
    for _ in range(_MOST_ROUNDS):
        chosen = _are_promising(facets.owner, energy) & (facets.size_m > _SMALLEST_M)
        if not chosen.any():
            break
        facets, origin = facets.halved(chosen)
        energy, halves = energy[origin], facets.take(chosen[origin])
        owners.append(halves.owner)
        energies.append(look.energy(halves.centre, halves.owner, with_cmet))
        energy[chosen[origin]] = energies[-1]
    return np.concatenate(owners), np.concatenate(energies)


def _rim(area: shapely.Geometry) -> shapely.Geometry:
    inner = grown(area, -_INSIDE_M)
    return (inner if inner.area else area).boundary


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
    places = facets.corners + inward * _INSIDE_M / np.abs(inward).clip(_INSIDE_M)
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
        summits = is_summit & (rank_by(column * is_summit, owner) < _SUMMITS)
        chosen |= summits | np.roll(summits, 1) | np.roll(summits, -1)
        chosen |= rank_by(column, owner) < _LOUDEST
    return chosen
