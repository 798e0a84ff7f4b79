"""Warnings about a finished calculation, from counts that add up over tiles."""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from isophon.engine.catalog.flags import Flag
from isophon.engine.model.scenario import Scenario
from isophon.engine.plain.elevations import steep_ground_warning
from isophon.engine.plain.ground_dip import low_cell_warnings, low_source_warnings
from isophon.engine.plain.sums import FOREST_LIMIT_DB
from isophon.remarks import Remark

_LEVEL_GROUND = Remark("cautions.level_ground")


def count_flags(flags: np.ndarray) -> Counter[str]:
    """`cells` with a source in range, and how many of them carry each flag."""
    present = Flag(int(np.bitwise_or.reduce(flags, axis=None)))
    counts = Counter({str(f.name).lower(): int(np.count_nonzero(flags & int(f))) for f in present})
    counts["cells"] = flags.size - counts.pop("no_source_in_range", 0)
    return counts


def source_warnings(scenario: Scenario, is_map: bool) -> list[str]:
    """The warnings about the sources, which are known before anything is computed."""
    found: list[str] = []
    propagation = scenario.settings.propagation
    if (
        is_map
        and scenario.terrain is None
        and np.isfinite(scenario.sources.ground_elevation_m).any()
    ):
        found.append(Remark("cautions.level_ground_on_map", finding=_LEVEL_GROUND))
    low = scenario.sources.height_m < propagation.interim_min_height
    low &= scenario.sources.ground_method == "interim"
    if low.any() and not propagation.is_rough:
        found.append(
            Remark(
                "cautions.low_for_interim",
                height_m=propagation.interim_min_height,
                count=low.sum(),
                first=str(scenario.sources.id[low][0]),
            )
        )
    found += low_source_warnings(scenario)
    if is_map:
        found += low_cell_warnings(scenario)
    forest, site = (
        scenario.settings.forest,
        (scenario.terrain, scenario.barriers, scenario.buildings),
    )
    if forest and forest.geometry == "plan" and any(layer is not None for layer in site):
        found.append(Remark("cautions.forest_in_plan"))
    if scenario.has_walls:
        from isophon.engine.site.placement_warnings import source_place_warnings

        found += source_place_warnings(scenario)
    return found


def all_warnings(scenario: Scenario, counts: Mapping[str, int], places: str) -> list[str]:
    forest = scenario.settings.forest
    counted = model_warnings(forest.model if forest else None, counts, places)
    return source_warnings(scenario, is_map=places == "cells") + counted


def model_warnings(forest_model: str | None, counts: Mapping[str, int], places: str) -> list[str]:
    """`places` is what the counts are of: "cells" or "receivers"."""

    def some(name: str) -> str:
        count, total = counts[name], counts["cells"]
        percent = 100 * count / total
        return Remark(
            "cautions.some_cells" if places == "cells" else "cautions.some_receivers",
            count=count,
            total=total,
            percent=percent,
        )

    found: list[str] = []
    if not counts.get("cells"):
        what = Remark("common.cells" if places == "cells" else "common.receivers")
        found.append(Remark("cautions.nothing_in_range", what=what))
    if counts.get("level_ground"):
        found.append(Remark("cautions.level_ground_at_points", finding=_LEVEL_GROUND))
    if counts.get("steep_ground"):
        found.append(steep_ground_warning(some("steep_ground")))
    if counts.get("inside_building") and places != "cells":
        found.append(Remark("cautions.inside_building", places=some("inside_building")))
    if counts.get("no_terrain"):
        found.append(Remark("cautions.no_terrain", places=some("no_terrain")))
    if forest_model != "sector":
        return found
    if counts.get("receiver_in_stand"):
        found.append(Remark("cautions.receiver_in_stand", places=some("receiver_in_stand")))
    if counts.get("source_in_stand"):
        found.append(Remark("cautions.source_in_stand", places=some("source_in_stand")))
    if counts.get("forest_above_10_db"):
        found.append(
            Remark(
                "cautions.forest_above_limit",
                limit_db=FOREST_LIMIT_DB,
                places=some("forest_above_10_db"),
            )
        )
    if counts.get("forest_weight_bounded"):
        found.append(Remark("cautions.forest_weight_bounded", places=some("forest_weight_bounded")))
    if counts.get("above_canopy"):
        found.append(Remark("cautions.above_canopy"))
    return found
