"""Deal faces and bends to the wedges of a fan: some neighbouring wedges, few enough that all
their faces stay in the cache."""

from typing import NamedTuple

import numpy as np

from isophon.kernels.forest.level.faces import BEND, FacesAndBends, Stands
from isophon.kernels.forest.level.wedges import Wedges, accumulate, wedge_of
from isophon.kernels.support.jit import formula, kernel

_SPAN = np.dtype((np.record, [(name, np.uint32) for name in ("face", "steps", "first", "end")]))
"""A face, and the range of the fan's wedges that it overlaps."""


class Buckets(NamedTuple):
    """The nth wedge of a fan has the items from `start[n]` to before `start[n + 1]`."""

    start: np.ndarray
    items: np.ndarray


class Fan(NamedTuple):
    first_wedge: int
    end_wedge: int
    faces: np.ndarray
    face_indices: Buckets
    """Each wedge's faces, ordered by the number of raster lines between them and the source."""
    bends: Buckets
    """Each wedge's bends, ordered by their distance from the source along v."""
    stands: Stands


@formula
def _spans_by_steps(faces: np.ndarray, wedges: Wedges, first_wedge: int, count: int) -> np.ndarray:
    spans, most_steps = np.empty(len(faces), _SPAN), 0
    for nth in range(len(faces)):
        face, span = faces[nth], spans[nth]
        first = min(max(wedge_of(wedges, face.below_key + 1) - first_wedge, 0), count)
        end = min(max(wedge_of(wedges, face.last_key) + 1 - first_wedge, first), count)
        span.face, span.steps, span.first, span.end = nth, np.int32(face.steps), first, end
        most_steps = max(most_steps, span.steps)
    start, ordered = np.zeros(most_steps + 3, np.uint32), np.empty(len(spans), _SPAN)
    counts, cursors = start[2:], start[1:]
    for nth in range(len(spans)):
        counts[spans[nth].steps] += 1
    accumulate(start)
    for nth in range(len(spans)):
        span = spans[nth]
        place = cursors[span.steps]
        ordered[place], cursors[span.steps] = span, place + 1
    return ordered


@formula
def _deal_faces(spans: np.ndarray, count: int) -> Buckets:
    """Each face goes to every wedge that it overlaps."""
    start = np.zeros(count + 3, np.int64)
    changes, cursors = start[2:], start[1:]
    for span in spans:
        changes[span.first] += 1
        changes[span.end] -= 1
    accumulate(start)  # from changes to counts
    accumulate(start)
    indices = np.empty(start[-1], np.uint32)
    for span in spans:
        face, wedge, end = span.face, np.uint64(span.first), np.uint64(span.end)
        while wedge < end:
            place = cursors[wedge]
            indices[np.uint64(place)], cursors[wedge] = face, place + 1
            wedge += np.uint64(1)
    return Buckets(start, indices)


@formula
def _deal_bends(bends: np.ndarray, wedges: Wedges, first_wedge: int, count: int) -> Buckets:
    """Put each bend into its wedge's bucket. Bends outside the fan go to an extra one."""
    start, buckets = np.zeros(count + 3, np.int64), np.empty(len(bends), np.uint32)
    counts, cursors = start[2:], start[1:]
    for nth in range(len(bends)):
        wedge = wedge_of(wedges, bends[nth].key) - first_wedge
        buckets[nth] = wedge if 0 <= wedge < count else count
        counts[buckets[nth]] += 1
    accumulate(start)
    ordered = np.empty(len(bends), BEND)
    for nth in range(len(bends)):
        place = cursors[buckets[nth]]
        ordered[np.uint64(place)], cursors[buckets[nth]] = bends[nth], place + 1
    return Buckets(start, ordered)


@kernel
def make_fan(features: FacesAndBends, wedges: Wedges, first_wedge: int, end_wedge: int) -> Fan:
    count = end_wedge - first_wedge
    indices = _deal_faces(_spans_by_steps(features.faces, wedges, first_wedge, count), count)
    bends = _deal_bends(features.bends, wedges, first_wedge, count)
    return Fan(first_wedge, end_wedge, features.faces, indices, bends, features.stands)
