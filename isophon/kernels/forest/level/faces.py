"""The faces, or sides of cells, at which the stand changes: for each wedge, from the source out.

Whether a ray crosses a face follows from whole numbers, by the very rule of the plain march, so no
ray slips between two faces. A ray through a corner crosses the face along u and then the one along
v. It merely touches the cell between them, which therefore must not govern it.
"""

from typing import Any, NamedTuple

import numpy as np

from isophon.kernels.forest.level.ends import Ends, weights_of
from isophon.kernels.forest.level.outlines import Corners, Outlines, cells_before
from isophon.kernels.forest.level.quadrant import Quadrant, Stand, stand_of
from isophon.kernels.forest.level.wedges import Wedges, accumulate
from isophon.kernels.forest.march import QUARTER_TURN, Canopy, corner_key
from isophon.kernels.support.jit import formula, inline, kernel

ALONG_U, ALONG_V = 0, 1
NO_KEY = -1

FACE = np.dtype(
    (
        np.record,
        [
            ("below_key", np.int32),  # rays cross it if below_key < key <= last_key
            ("last_key", np.int32),
            # Only a step up can govern. These take the place of last_key in the search from either
            # end, and are NO_KEY if no ray steps up here.
            ("last_key_from_source", np.int32),
            ("last_key_from_receiver", np.int32),
            ("axis", np.uint32),  # ALONG_U or ALONG_V
            ("steps", np.float32),  # the lines that a ray has crossed once it is through
            ("line", np.float32),  # the same along its own axis
            ("cells", np.float32),  # from the source along that axis
            ("before_m", np.float32),  # the heights of the stands on either side
            ("after_m", np.float32),
            ("from_place", np.float32),  # the `Weights` of the stand before it
            ("to_place", np.float32),
            ("plain", np.float32),
            ("from_source", np.float32),
            ("from_receiver", np.float32),
        ],
    )
)
Face = Any


class Fan(NamedTuple):
    """The faces of some neighbouring wedges, few enough to stay in the cache."""

    first_wedge: int
    end_wedge: int
    faces: np.ndarray
    start: np.ndarray
    """For each wedge, counted from the first, where its part of `order` starts."""
    order: np.ndarray
    """Indices into `faces`."""


class WedgeFaces(NamedTuple):
    faces: np.ndarray
    order: np.ndarray
    """The indices of the wedge's own, by growing steps."""


class _Keys(NamedTuple):
    below: int
    last: int
    last_from_source: int
    last_from_receiver: int


@inline
def face_at(wedge: WedgeFaces, nth: int) -> Face:
    return wedge.faces[wedge.order[np.uint64(nth)]]


@inline
def _put_face(face: Face, ends: Ends, keys: _Keys, before: Stand, after: Stand) -> None:
    face.below_key, face.last_key = keys.below, keys.last
    face.last_key_from_source = keys.last_from_source
    face.last_key_from_receiver = keys.last_from_receiver
    face.before_m, face.after_m = before.height_m, after.height_m
    weights = weights_of(ends, before.height_m, before.k_db_per_km)
    face.from_place, face.to_place = weights.from_place, weights.to_place
    face.plain = weights.plain
    face.from_source, face.from_receiver = weights.from_source, weights.from_receiver


@inline
def _last_rising_key(last_key: int, near_m: float, far_m: float, true_far_m: float) -> int:
    """For a face whose far cell the last key only touches, on its way to the true one."""
    return last_key - (far_m != true_far_m) if far_m > near_m else NO_KEY


@inline
def _last_rising_key_after_touch(
    last_key: int, near_m: float, far_m: float, true_near_m: float
) -> int:
    """For a face whose near cell the last key has only touched, coming from the true one."""
    return last_key if far_m > min(near_m, true_near_m) else NO_KEY


@inline
def _put_faces_of_cell(
    canopy: Canopy, quadrant: Quadrant, ends: Ends, i: int, j: int, faces: np.ndarray
) -> int:
    """Write those of its two far faces at which the stand changes, and return how many."""
    cell_ticks, here, count = quadrant.cell_ticks, stand_of(canopy, quadrant, i, j), 0
    u, v = quadrant.u.axis.first_line + i * cell_ticks, quadrant.v.axis.first_line + j * cell_ticks
    corner, here_m = corner_key(u, v), here.height_m
    after = stand_of(canopy, quadrant, i + 1, j)
    if after != here:
        diagonal_m = stand_of(canopy, quadrant, i + 1, j + 1).height_m
        keys = _Keys(
            corner_key(u, v - cell_ticks) if j else NO_KEY,
            corner,
            _last_rising_key(corner, here_m, after.height_m, diagonal_m),
            _last_rising_key_after_touch(corner, after.height_m, here_m, diagonal_m),
        )
        face, count = faces[count], count + 1
        face.axis, face.steps, face.line, face.cells = ALONG_U, i + j + 1, i + 1, u / cell_ticks
        _put_face(face, ends, keys, here, after)
    after = stand_of(canopy, quadrant, i, j + 1)
    if after != here:
        beside_m = stand_of(canopy, quadrant, max(i - 1, 0), j).height_m
        last = corner_key(u - cell_ticks, v) if i else QUARTER_TURN
        keys = _Keys(
            corner,
            last,
            _last_rising_key_after_touch(last, here_m, after.height_m, beside_m),
            _last_rising_key(last, after.height_m, here_m, beside_m),
        )
        face, count = faces[count], count + 1
        face.axis, face.steps, face.line, face.cells = ALONG_V, i + j + 1, j + 1, v / cell_ticks
        _put_face(face, ends, keys, here, after)
    return count


@kernel
def list_faces(
    canopy: Canopy, outlines: Outlines, quadrant: Quadrant, ends: Ends, corners: Corners
) -> np.ndarray:
    faces, count = np.empty(2 * corners.total, FACE), 0
    for j in range(len(corners.runs)):
        for point in range(corners.runs[j].first, corners.runs[j].end):
            i = cells_before(quadrant.u.axis, outlines.col[point])
            count += _put_faces_of_cell(canopy, quadrant, ends, i, j, faces[count:])
    return faces[:count]


@formula
def _by_steps(faces: np.ndarray) -> np.ndarray:
    """The faces' indices, by a counting sort."""
    most = 0
    for nth in range(len(faces)):
        most = max(most, int(faces[nth].steps))
    start, order = np.zeros(most + 3, np.int64), np.empty(len(faces), np.uint32)
    for nth in range(len(faces)):
        start[np.uint32(faces[nth].steps) + 2] += 1
    accumulate(start)
    for nth in range(len(faces)):
        cursor = np.uint32(faces[nth].steps) + 1
        order[start[cursor]] = nth
        start[cursor] += 1
    return order


@formula
def _wedges_met(face: Face, wedges: Wedges, first_wedge: int, end_wedge: int) -> tuple[int, int]:
    """The range of the fan's wedges, counted from its first, that overlap a face."""
    first = (face.below_key + 1 - wedges.first_key) >> wedges.shift
    end = ((face.last_key - wedges.first_key) >> wedges.shift) + 1
    first = min(max(first, first_wedge), end_wedge)
    return first - first_wedge, min(max(end, first), end_wedge) - first_wedge


@kernel
def sort_faces(faces: np.ndarray, wedges: Wedges, first_wedge: int, end_wedge: int) -> Fan:
    """Each face goes to every wedge that it overlaps."""
    start = np.zeros(end_wedge - first_wedge + 3, np.int64)
    for nth in range(len(faces)):
        first, end = _wedges_met(faces[nth], wedges, first_wedge, end_wedge)
        start[first + 2] += 1
        start[end + 2] -= 1
    accumulate(start)  # from differences to counts
    accumulate(start)
    order = np.empty(start[-1], np.uint32)
    for index in _by_steps(faces):
        first, end = _wedges_met(faces[index], wedges, first_wedge, end_wedge)
        while first < end:
            first += 1
            place = start[np.uint64(first)]
            start[np.uint64(first)], order[np.uint64(place)] = place + 1, index
    return Fan(first_wedge, end_wedge, faces, start, order)
