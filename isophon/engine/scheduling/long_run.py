"""Tells a long run from its pairs alone, without the seconds that a forecast spends on timing."""

import math

from isophon.engine.maps.mapper import Mapper
from isophon.engine.model.detail import is_bare, uses_lattices
from isophon.engine.model.grid import Grid
from isophon.engine.model.scenario import Scenario
from isophon.engine.tiles.reach import SourceIndex

LONG_CPU_S = 120.0

# Only the order of magnitude counts.
_OPEN_PAIR_S, _CELL_S = 2e-9, 50e-9
_LAYER_PAIR_S = {
    "forest": 20e-9,
    "terrain": 20e-9,
    "ground": 200e-9,
    "barriers": 200e-9,
    "buildings": 2e-6,
}
_WEDGE_CELL_S, _MARCH_CELL_S = 0.5e-9, 30e-9
"""For each forest cell on a path over terrain: shared in a wedge, and by the plain march."""
_DETAIL_DISTANCES_M = (5000.0, 2000.0, 1000.0)
_USEFUL_SHARE = 0.5


def long_run_notice(scenario: Scenario, mapper: Mapper, tiles: list[Grid]) -> str | None:
    """None if these tiles are likely to take less than `LONG_CPU_S`."""
    pairs, cells = float(mapper.pair_estimates(tiles).sum()), sum(tile.size for tile in tiles)
    work = mapper.pair_estimates(tiles, by_work=True).sum()
    if work * _pair_s(scenario) + cells * _CELL_S < LONG_CPU_S:
        return None
    notice = (
        f"This run will take long: it has {cells:,} cells, and about {round(pairs):,} pairs to "
        "compute one by one. --dry-run estimates the time."
    )
    propagation = scenario.settings.propagation
    if propagation.has_far_pairs or (is_bare(scenario) and uses_lattices(scenario)):
        return notice
    for distance_m in _DETAIL_DISTANCES_M:
        share = SourceIndex(scenario.sources, distance_m).pair_estimates(tiles).sum() / pairs
        if share <= _USEFUL_SHARE:
            return (
                f"{notice} propagation.detail_distance = {distance_m:g} would leave "
                f"{math.ceil(1e4 * share) / 100:g} % of them, and sum the rest quickly, as over "
                "open, level ground."
            )
    return notice


def _pair_s(scenario: Scenario) -> float:
    by_layer = (s for name, s in _LAYER_PAIR_S.items() if getattr(scenario, name) is not None)
    return _OPEN_PAIR_S + sum(by_layer) + _wooded_hills_s(scenario)


def _wooded_hills_s(scenario: Scenario) -> float:
    """It grows with the path, and as the map's cells get too far apart to share the work."""
    if scenario.forest is None or scenario.terrain is None:
        return 0.0
    from isophon.engine.site.hill_forest import WIDEST_STEP  # slow to import

    grid, cell_m = scenario.grid, scenario.forest.extent.resolution_m
    side_m = math.sqrt(grid.size) * grid.resolution_m
    path_cells = min(side_m, scenario.settings.propagation.detail_range_m) / 2 / cell_m
    step = max(grid.resolution_m / cell_m, 1.0)
    return path_cells * (_MARCH_CELL_S if step > WIDEST_STEP else _WEDGE_CELL_S * step)
