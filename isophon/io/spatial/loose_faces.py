"""Buildings that are listed face by face, as converters of CityGML write them."""

import numpy as np
import pandas as pd
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from isophon.errors import InputError
from isophon.io.spatial.solids import is_upright

MAX_TOUCHES = 200
"""For each face, on average."""

_FEWEST_WALLS = 3
_FACES_PER_QUERY = 100
_TOUCHING_M = 0.05
_WHOLE_SHARE = 0.9
"""Of the groups that an id makes, so many have both walls and a roof or floor."""


def leading_rows(
    parts: np.ndarray, owner: np.ndarray, attributes: pd.DataFrame | None, place: str
) -> np.ndarray | None:
    """For each part, the row that stands for its body; None if no rows are bare walls.

    Faces are of one body if they touch in plan, and have the same id if a column holds one.
    """
    has_z = shapely.has_z(parts)
    if not has_z.any():
        return None
    rows, own, counts = np.unique(owner, return_inverse=True, return_counts=True)
    walls = np.bincount(own, is_upright(parts))
    is_wall = walls == counts
    if is_wall.sum() < _FEWEST_WALLS:
        return None
    is_loose = is_wall | ((walls == 0) & (np.bincount(own, has_z) == counts))
    ids = np.zeros(len(rows), int) if attributes is None else _ids(attributes.iloc[rows], is_wall)
    at = np.flatnonzero(is_loose[own])
    plans = shapely.convex_hull(shapely.force_2d(parts[at]))
    one, other = own[at[_touching(plans, place)]]
    same = ids[one] == ids[other]
    links = coo_array((np.ones(same.sum()), (one[same], other[same])), (len(rows), len(rows)))
    body = connected_components(links, directed=False)[1]
    order = np.lexsort((is_wall, body))  # a floor or roof leads
    leader = order[np.unique(body[order], return_index=True)[1]][body]
    return np.where(np.bincount(body, is_wall)[body] > 0, rows[leader], rows)[own]


def _touching(plans: np.ndarray, place: str) -> np.ndarray:
    tree, pairs, count = shapely.STRtree(plans), [], 0
    for first in range(0, len(plans), _FACES_PER_QUERY):
        one, other = tree.query(plans[first : first + _FACES_PER_QUERY], "dwithin", _TOUCHING_M)
        pairs.append((one + first, other))
        count += len(one)
        if count > MAX_TOUCHES * len(plans):
            raise InputError(
                f"{place} has faces that touch more than the limit of {MAX_TOUCHES} others each. "
                "Collect each building's faces into one feature."
            )
    return np.concatenate(pairs, axis=1)


def _ids(attributes: pd.DataFrame, is_wall: np.ndarray) -> np.ndarray:
    """By the column that makes the most groups of whole bodies."""
    best = np.zeros(len(attributes), int)
    for _, cells in attributes.items():
        groups = pd.factorize(cells.astype(str), use_na_sentinel=False)[0]
        walls = np.bincount(groups, is_wall)
        is_whole = (walls > 0) & (walls < np.bincount(groups))
        if groups.max() > best.max() and is_whole[groups].mean() >= _WHOLE_SHARE:
            best = groups
    return best
