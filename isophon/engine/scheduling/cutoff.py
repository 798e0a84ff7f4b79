"""How much `max_distance` leaves out, estimated at sampled cells over open ground."""

import math
from dataclasses import dataclass, replace

import numpy as np

from isophon.engine.extended.pieces import joined, make_pairs, plan_distance_m
from isophon.engine.model.decibels import to_db, to_energy
from isophon.engine.model.medium import open_paths
from isophon.engine.model.paths import Pairs
from isophon.engine.model.scenario import Scenario
from isophon.engine.model.sources import Receivers
from isophon.engine.plain.path_table import Terms
from isophon.engine.scheduling.tiling import Tiling

SAMPLED_CELLS = 100

_PATHS_PER_SUM = 200
_SEARCH_ROUNDS = 50


@dataclass(frozen=True)
class Cutoff:
    """By how much the long-term level would rise with every source, in the worst period."""

    max_distance: float
    cells: int
    median_db: float
    max_db: float
    omitted_level_db: float | None
    """The highest level that the sources out of range give on their own; None if there are none."""

    def __str__(self) -> str:
        setting = f"propagation.max_distance = {self.max_distance:g}"
        if self.omitted_level_db is None:
            return f"The cut-off, {setting}, leaves out 0 dB at all {self.cells} sampled cells."
        return (
            f"The cut-off, {setting}, leaves out an estimated {self.median_db:.2f} dB in the "
            f"median of {self.cells} sampled cells, and at most {self.max_db:.2f} dB. On their own "
            f"the sources beyond it give up to {self.omitted_level_db:.1f} dB(A) there."
        )


def estimate_cutoff(scenario: Scenario, tiling: Tiling) -> Cutoff | None:
    """None without a cut-off, or if no cell with a level is found."""
    max_distance_m = scenario.settings.propagation.max_distance
    if math.isinf(max_distance_m) or not tiling.pairs:
        return None
    cells = sample_cells(scenario, tiling)
    if not len(cells):
        return None
    kept, omitted = split_energy(scenario, cells)
    heard = kept > 0
    if not heard.any():
        return None
    ratio = np.divide(omitted, kept, out=np.zeros_like(kept), where=heard)
    rise_db = to_db(1 + ratio.max(axis=1)[heard.any(axis=1)])
    return Cutoff(
        max_distance_m,
        len(rise_db),
        round(float(np.median(rise_db)), 3),
        round(float(rise_db.max()), 3),
        round(10 * math.log10(omitted.max()), 3) if omitted.any() else None,
    )


def sample_cells(scenario: Scenario, tiling: Tiling) -> Receivers:
    """Cell centres, spread evenly over the part of the map that has a source in range."""
    random, grid = np.random.default_rng(0), tiling.grid
    corners = np.array([(tile.first_col, tile.first_row) for tile in tiling.pairs])
    extents = np.array([(tile.cols, tile.rows) for tile in tiling.pairs])
    sizes = extents.prod(axis=1)
    max_distance_m = scenario.settings.propagation.max_distance
    found = np.empty((0, 2))
    for _ in range(_SEARCH_ROUNDS):
        drawn = random.choice(len(sizes), SAMPLED_CELLS, p=sizes / sizes.sum())
        centres = corners[drawn] + random.integers(extents[drawn]) + 0.5
        xy = (grid.origin_x, grid.origin_y) + centres * (grid.resolution_m, -grid.resolution_m)
        in_range = make_pairs(scenario.sources, _receivers(scenario, xy), max_distance_m).receiver
        found = np.concatenate([found, xy[np.unique(in_range)]])
        if len(found) >= SAMPLED_CELLS:
            break
    return _receivers(scenario, found[:SAMPLED_CELLS])


def split_energy(scenario: Scenario, cells: Receivers) -> tuple[np.ndarray, np.ndarray]:
    """(cell, period): the energy from within `max_distance`, and that from beyond it."""
    sources, propagation = scenario.sources, scenario.settings.propagation
    terms = Terms(scenario)
    power = to_energy(sources.lwa_db) * sources.period_weight.sum(axis=1, keepdims=True)
    chosen = []
    for cell, xy in enumerate(np.column_stack([cells.x, cells.y])):
        pairs = make_pairs(sources, _receivers(scenario, xy[np.newaxis]), math.inf)
        pairs = replace(pairs, receiver=np.full(len(pairs), cell))
        dp_m = plan_distance_m(pairs)
        absorbed = to_energy(np.outer(dp_m, -terms.air_db_per_m))
        rough = np.einsum("pb,pb->p", power[pairs.source], absorbed) * pairs.power_share
        rough /= dp_m**2 + pairs.source_height_m**2 + 1
        beyond = dp_m > propagation.max_distance
        chosen += [_thinned(pairs, rough * ~beyond), _thinned(pairs, rough * beyond)]
    pairs = joined(chosen)
    table = terms.table(open_paths(terms.groups, pairs), np.zeros((len(pairs), power.shape[1])))
    energy = np.zeros((2, len(cells), len(scenario.periods)))
    side = (plan_distance_m(pairs) > propagation.max_distance).astype(int)
    np.add.at(energy, (side, pairs.receiver), to_energy(table.level_db).sum(axis=2))
    return energy[0], energy[1]


def _thinned(pairs: Pairs, importance: np.ndarray) -> Pairs:
    """A systematic sample by importance, in which each pair stands in for those it displaces."""
    rows = np.flatnonzero(importance)
    if len(rows) <= _PATHS_PER_SUM:
        return pairs.take(rows)
    running = np.cumsum(importance)
    step = running[-1] / _PATHS_PER_SUM
    hit = np.searchsorted(running, (np.arange(_PATHS_PER_SUM) + 0.5) * step)
    rows, hits = np.unique(hit, return_counts=True)
    sample = pairs.take(rows)
    return replace(sample, power_share=sample.power_share * hits * step / importance[rows])


def _receivers(scenario: Scenario, xy: np.ndarray) -> Receivers:
    x, y = xy.T.copy()
    return Receivers.unnamed(x, y, scenario.settings.grid.receiver_height)
