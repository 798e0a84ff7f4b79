"""Warnings about a finished calculation, from counts that add up over tiles."""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from isophon.engine.catalog.flags import Flag
from isophon.engine.model.scenario import Scenario
from isophon.engine.plain.elevations import steep_ground_warning
from isophon.engine.plain.ground_dip import low_cell_warnings, low_source_warnings
from isophon.engine.plain.sums import FOREST_LIMIT_DB

_LEVEL_GROUND = (
    "ground_elevation counts only where both ends of a path have one, so the ground was taken as "
    "level on the other paths."
)


def count_flags(flags: np.ndarray) -> Counter[str]:
    """`cells` with a source in range, and how many of them carry each flag."""
    present = Flag(int(np.bitwise_or.reduce(flags, axis=None)))
    counts = Counter({str(f.name).lower(): int(np.count_nonzero(flags & int(f))) for f in present})
    counts["cells"] = flags.size - counts.pop("no_source_in_range", 0)
    return counts


def source_warnings(scenario: Scenario, is_map: bool) -> list[str]:
    """The warnings about the sources, which are known before anything is computed."""
    found, propagation = [], scenario.settings.propagation
    if (
        is_map
        and scenario.terrain is None
        and np.isfinite(scenario.sources.ground_elevation_m).any()
    ):
        found.append(f"{_LEVEL_GROUND} A map's cells have none; add a [terrain] layer.")
    low = scenario.sources.height_m < propagation.interim_min_height
    low &= scenario.sources.ground_method == "interim"
    if low.any() and not propagation.is_rough:
        found.append(
            f'ground = "interim" is meant for sources above {propagation.interim_min_height:g} m '
            f"(propagation.interim_min_height), and {low.sum():,} are lower, such as "
            f"{str(scenario.sources.id[low][0])!r}. Put low sources into a [[sources]] list of "
            'their own, with ground = "general" or "alternative".'
        )
    found += low_source_warnings(scenario)
    if is_map:
        found += low_cell_warnings(scenario)
    forest, site = (
        scenario.settings.forest,
        (scenario.terrain, scenario.barriers, scenario.buildings),
    )
    if forest and forest.geometry == "plan" and any(layer is not None for layer in site):
        found.append(
            'forest.geometry = "plan" takes no account of terrain and screens. It counts forest '
            'that the sound passes far above, so levels can be too low; "section" does not.'
        )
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
        return f"{count:,} of {total:,} {places} ({100 * count / total:.3g} %)"

    found = []
    if not counts.get("cells"):
        found.append(
            f"None of the {places} has a source within propagation.max_distance, so there are no "
            "levels. Check the coordinates, or raise max_distance."
        )
    if counts.get("level_ground"):
        found.append(f"{_LEVEL_GROUND} Give it for both, or add a [terrain] layer.")
    if counts.get("steep_ground"):
        found.append(steep_ground_warning(some("steep_ground")))
    if counts.get("inside_building") and places != "cells":
        found.append(
            f"{some('inside_building')} lie inside a building and have no level (flag 8). "
            "Move them 0.5 m in front of the facade."
        )
    if counts.get("no_terrain"):
        found.append(
            f"{some('no_terrain')} have no terrain data, and so no level (flag 16). "
            "Extend the [terrain] layer, or fill its voids."
        )
    if forest_model != "sector":
        return found
    if counts.get("receiver_in_stand"):
        found.append(
            f"{some('receiver_in_stand')} lie inside a forest stand, which the sector model's "
            "authors exclude. They are computed as published (flag 1)."
        )
    if counts.get("source_in_stand"):
        found.append(
            f"{some('source_in_stand')} are in range of a source inside a forest stand, which the "
            "sector model's authors exclude (flag 2). If the source is in a clearing, cut that "
            "out of the forest layer."
        )
    if counts.get("forest_above_10_db"):
        found.append(
            f"The forest takes more than {FOREST_LIMIT_DB:g} dB from {some('forest_above_10_db')}, "
            "which is beyond the measurements behind the sector model (flag 32). "
            "forest.max_attenuation caps it."
        )
    if counts.get("forest_weight_bounded"):
        found.append(
            f"For {some('forest_weight_bounded')}, a low stand near one end of a path gives taller "
            "stands more weight than forest.max_weight allows (flag 64). The sector model is meant "
            "for stands of similar height: check these results without the low stand."
        )
    if counts.get("above_canopy"):
        found.append(
            'Some sources are far above the forest canopy. With forest.geometry = "plan", a '
            "receiver just behind a forest gets its whole depth, although the ray clears most of "
            'it. For high sources use "section".'
        )
    return found
