"""The faces, or sides of cells, at which the stand changes, and the bends between them.

Whether a ray crosses a face follows from whole numbers, by the very rule of the plain march, so no
ray slips between two faces. A ray through a corner crosses the face along u and then the one along
v. It merely touches the cell between them, which therefore must not govern it.
"""

from typing import Any, NamedTuple

import numpy as np

from isophon.kernels.forest.level.ends import Ends, density_change
from isophon.kernels.forest.level.outlines import Corners, Outlines, cells_before
from isophon.kernels.forest.level.quadrant import Quadrant, Stand, last_cell, stand_of, window_index
from isophon.kernels.forest.march import QUARTER_TURN, Canopy, corner_key
from isophon.kernels.support.jit import inline, kernel
from isophon.kernels.support.prefetch import prefetch
from isophon.kernels.support.vector_math import f32

ALONG_U, ALONG_V = 0, 1
NO_KEY = -1
_ROWS_AHEAD = 3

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
            ("before_k_db_per_km", np.float32),
            ("plain", np.float32),  # the change of `Density`
            ("weighted", np.float32),
        ],
    )
)
Face = Any


BEND = np.dtype(
    (
        np.record,
        [
            ("key", np.int32),
            ("u_cells", np.float32),
            ("v_cells", np.float32),
            ("plain", np.float32),  # mixed differences, over its four cells, of the `Density`
            ("weighted", np.float32),
        ],
    )
)
"""A corner at which the change of stand across one of its lines is not the same on both sides."""


class Stands(NamedTuple):
    """The extremes among some stands."""

    lowest_m: np.float32
    tallest_m: np.float32
    most_k_db_per_km: np.float32


class FacesAndBends(NamedTuple):
    faces: np.ndarray
    bends: np.ndarray
    stands: Stands


class WedgeFaces(NamedTuple):
    faces: np.ndarray
    order: np.ndarray
    """The indices of the wedge's own, by growing steps."""


class _Corner(NamedTuple):
    """Corner (i, j), at (u, v) ticks from the source, and the four stands round it."""

    i: int
    j: int
    is_last: bool
    """No ray goes beyond this column, so it stands for all that follow."""
    u: float
    v: float
    key: int
    here: Stand
    along_u: Stand
    along_v: Stand
    diagonal: Stand


class _Keys(NamedTuple):
    below: int
    last: int
    last_from_source: int
    last_from_receiver: int


@inline
def are_even(stands: Stands) -> np.bool_:
    """Whether all the stands are of one height."""
    return stands.lowest_m >= stands.tallest_m


@inline
def face_at(wedge: WedgeFaces, nth: int) -> Face:
    return wedge.faces[wedge.order[np.uint64(nth)]]


@inline
def _put_face(face: Face, ends: Ends, keys: _Keys, before: Stand, after: Stand) -> None:
    face.below_key, face.last_key = keys.below, keys.last
    face.last_key_from_source = keys.last_from_source
    face.last_key_from_receiver = keys.last_from_receiver
    face.before_m, face.after_m = before.height_m, after.height_m
    face.before_k_db_per_km = before.k_db_per_km
    face.plain, face.weighted = density_change(ends, before, after)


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
def _put_faces(
    canopy: Canopy, quadrant: Quadrant, ends: Ends, corner: _Corner, faces: np.ndarray
) -> int:
    """Write those of a cell's two far faces at which the stand changes, and return how many."""
    i, j, is_last, u, v, key, here, along_u, along_v, diagonal = corner
    cell_ticks, count = quadrant.cell_ticks, 0
    if along_u != here:
        keys = _Keys(
            corner_key(u, v - cell_ticks) if j else NO_KEY,
            key,
            _last_rising_key(key, here.height_m, along_u.height_m, diagonal.height_m),
            _last_rising_key_after_touch(key, along_u.height_m, here.height_m, diagonal.height_m),
        )
        face, count = faces[count], count + 1
        face.axis, face.steps, face.line, face.cells = ALONG_U, i + j + 1, i + 1, u / cell_ticks
        _put_face(face, ends, keys, here, along_u)
    if along_v != here:
        beside_m = stand_of(canopy, quadrant, max(i - 1, 0), j).height_m
        last = corner_key(u - cell_ticks, v) if i else QUARTER_TURN
        keys = _Keys(
            NO_KEY if is_last else key,
            last,
            _last_rising_key_after_touch(last, here.height_m, along_v.height_m, beside_m),
            _last_rising_key(last, along_v.height_m, here.height_m, beside_m),
        )
        face, count = faces[count], count + 1
        face.axis, face.steps, face.line, face.cells = ALONG_V, i + j + 1, j + 1, v / cell_ticks
        _put_face(face, ends, keys, here, along_v)
    return count


@inline
def _put_bend(quadrant: Quadrant, ends: Ends, corner: _Corner, bend: Any) -> bool:
    """Fill `bend` from a corner, and return whether the corner is a bend at all."""
    near = density_change(ends, corner.here, corner.along_u)
    far = density_change(ends, corner.along_v, corner.diagonal)
    bend.key = corner.key
    bend.u_cells, bend.v_cells = corner.u / quadrant.cell_ticks, corner.v / quadrant.cell_ticks
    bend.plain, bend.weighted = far.plain - near.plain, far.weighted - near.weighted
    return ((far.plain != near.plain) | (far.weighted != near.weighted)) & (not corner.is_last)


@inline
def _corner_at(canopy: Canopy, quadrant: Quadrant, i: int, j: int) -> _Corner:
    cell_ticks = quadrant.cell_ticks
    u, v = quadrant.u.axis.first_line + i * cell_ticks, quadrant.v.axis.first_line + j * cell_ticks
    return _Corner(
        i=i,
        j=j,
        is_last=i >= last_cell(quadrant.u, cell_ticks),
        u=u,
        v=v,
        key=corner_key(u, v),
        here=stand_of(canopy, quadrant, i, j),
        along_u=stand_of(canopy, quadrant, i + 1, j),
        along_v=stand_of(canopy, quadrant, i, j + 1),
        diagonal=stand_of(canopy, quadrant, i + 1, j + 1),
    )


@inline
def _including(stands: Stands, stand: Stand) -> Stands:
    return Stands(
        min(stands.lowest_m, stand.height_m if stand.height_m > 0 else f32(np.inf)),
        max(stands.tallest_m, stand.height_m),
        max(stands.most_k_db_per_km, stand.k_db_per_km),
    )


@inline
def _prefetch_row(
    canopy: Canopy, outlines: Outlines, quadrant: Quadrant, corners: Corners, j: int
) -> None:
    if j < len(corners.runs) and corners.runs[j].first < corners.runs[j].end:
        row_start = window_index(quadrant.v.axis, j + 1) * canopy.height_m.shape[1]
        for point in (corners.runs[j].first, corners.runs[j].end - 1):
            prefetch(canopy.height_m, row_start + outlines.col[point])
            prefetch(canopy.k_db_per_km, row_start + outlines.col[point])


@kernel
def list_features(
    canopy: Canopy, outlines: Outlines, quadrant: Quadrant, ends: Ends, corners: Corners
) -> FacesAndBends:
    """Row by row. The stands are those on their sides, and the one round the source."""
    faces, bends = np.empty(2 * corners.total, FACE), np.empty(corners.total, BEND)
    face_count, bend_count = 0, 0
    stands = _including(Stands(f32(np.inf), f32(0.0), f32(0.0)), stand_of(canopy, quadrant, 0, 0))
    for j in range(len(corners.runs)):
        _prefetch_row(canopy, outlines, quadrant, corners, j + _ROWS_AHEAD)
        for point in range(corners.runs[j].first, corners.runs[j].end):
            i = cells_before(quadrant.u.axis, outlines.col[point])
            corner = _corner_at(canopy, quadrant, i, j)
            face_count += _put_faces(canopy, quadrant, ends, corner, faces[face_count:])
            bend_count += _put_bend(quadrant, ends, corner, bends[bend_count])
            stands = _including(_including(stands, corner.along_u), corner.along_v)
            stands = _including(stands, corner.here)
    return FacesAndBends(faces[:face_count], bends[:bend_count], stands)
