"""Who makes which part: each shard those that its tiles complete, or Dask workers."""

import contextlib
import functools
import logging
from typing import TYPE_CHECKING, Any

import numpy as np

from isophon.engine.catalog.layers import LAYERS
from isophon.engine.model.grid import Grid
from isophon.engine.scheduling.cluster import on_workers
from isophon.engine.scheduling.pool import in_threads
from isophon.errors import InputError
from isophon.io.outputs.overviews import in_order
from isophon.io.outputs.planes import distinct_planes
from isophon.io.outputs.reproject import quiet_warping
from isophon.io.runs.parts import OVERVIEWS, Part, PreparedReader, make_part
from isophon.io.runs.run_folder import Plan, RunFolder

if TYPE_CHECKING:
    from distributed import Client

_log = logging.getLogger("isophon")
_MAX_PARTS_UNDER_WAY = 64  # the scheduler holds the cells of each


def make_parts_beside(
    reader: PreparedReader, folder: RunFolder, plan: Plan, tiles: list[Grid], threads: int
) -> None:
    """Those that touch these tiles, and have all their tiles."""
    own = set(tiles)
    needs = {part: set(plan.tiling.touching(part.source)) for part in reader.parts.values()}
    # A shard takes first what is most its own, so that two seldom make the same at once.
    shares = {part: len(needed & own) / len(needed) for part, needed in needs.items()}
    parts = sorted(filter(shares.get, shares), key=lambda part: -shares[part])

    def make(part: Part) -> None:
        is_ready = all(folder.tile_path(plan, tile).exists() for tile in needs[part])
        if is_ready and not reader.has(part):
            with contextlib.suppress(InputError):  # a damaged tile, which `merge` will name
                folder.store_part(part.name, make_part(reader, reader.packing, part))

    if plan.has_extras_in_parts and parts:
        _log.info("Preparing the extras round this shard's tiles ...")
    with quiet_warping(), in_threads(make, parts, threads) as made:
        list(made)


def make_parts_on(
    client: "Client", reader: PreparedReader, folder: RunFolder, threads: int
) -> None:
    """Workers have no run folder, so a part's cells travel with it. Only extras repay that."""
    parts = [
        part for part in reader.parts.values() if part.kind != OVERVIEWS and not reader.has(part)
    ]
    if not parts:
        return
    _log.info("Preparing the extras on the cluster ...")
    tasks = in_order(functools.partial(_PartTask, reader), parts, threads)
    made = on_workers(client, tasks, most_under_way=_MAX_PARTS_UNDER_WAY)
    with contextlib.closing(tasks), contextlib.closing(made):
        for name, content in made:
            folder.store_part(name, content)


class _PartTask:
    """A `MapReader` of just the cells that one part needs, which makes that part when called."""

    def __init__(self, reader: PreparedReader, part: Part) -> None:
        self._part, self._packing = part, reader.packing
        self.grid, self.periods = reader.grid, reader.periods
        self.attrs: dict[str, Any] = {}
        self.layers = tuple(
            name
            for name in reader.layers
            if LAYERS[name].is_level or (part.tracer is None and not LAYERS[name].bits)
        )
        found = {name: reader.read(name, part.source) for name in self.layers}
        self._planes = {name: distinct_planes(v) for name, v in found.items() if v is not None}

    def read(self, layer: str, window: Grid) -> np.ndarray | None:
        if layer not in self._planes:
            return None
        planes = self._planes[layer][:, *self._part.source.slices(window)]
        shape = LAYERS[layer].shape(self.periods, window.shape)
        return np.broadcast_to(planes[0] if len(planes) == 1 else planes, shape)

    def __call__(self) -> tuple[str, bytes]:
        return self._part.name, make_part(self, self._packing, self._part)
