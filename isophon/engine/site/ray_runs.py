"""Many rays at once: their lengths, and their runs of neighbours, which meet the same walls."""

from itertools import pairwise

import numpy as np

from isophon.kernels.geometry.rays import Rays

_SOURCE_BLOCK_M, _RECEIVER_BLOCK_M = 25.0, 50.0


def _block_keys(points: np.ndarray, block_m: float) -> np.ndarray:
    """Of 30 bits. Far blocks that share a key only cost time."""
    col, row = ((points[axis] * (1 / block_m)).astype(np.int64) & (2**15 - 1) for axis in "xy")
    return (row << 15) + col


def in_blocks(receivers: np.ndarray) -> np.ndarray:
    """The order that brings together those of an array of PLACE that can share a run."""
    return np.argsort(_block_keys(receivers, _RECEIVER_BLOCK_M), kind="stable")


def runs_of(rays: Rays) -> tuple[np.ndarray, np.ndarray]:
    """The order of the rays, and where each run starts, with one more entry to close the last.

    Rays from sources of one height follow one another.
    """
    block = _block_keys(rays.source, _SOURCE_BLOCK_M) << 30
    block += _block_keys(rays.receiver, _RECEIVER_BLOCK_M)
    order = np.lexsort((block, rays.source["height_m"]))
    return order, np.r_[0, np.flatnonzero(np.diff(block[order])) + 1, len(order)]


def passing_over(rays: Rays, chosen: np.ndarray) -> Rays:
    """A copy in which the kernels skip the chosen rays."""
    receiver = rays.receiver.copy()
    receiver["ground_m"][chosen] = np.nan
    return rays._replace(receiver=receiver)


def plan_lengths_m(rays: Rays) -> np.ndarray:
    """dp, over both legs of a reflected ray."""
    stops = [(ends["x"], ends["y"]) for ends in (rays.source, rays.receiver)]
    if len(rays.via):
        stops.insert(1, tuple(rays.via.T))
    legs_m = [np.sqrt((b[0] - a[0]) ** 2 + (b[1] - a[1]) ** 2) for a, b in pairwise(stops)]
    return sum(legs_m[1:], legs_m[0])
