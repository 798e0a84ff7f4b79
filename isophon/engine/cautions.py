"""Warnings about a finished calculation, from counts that add up over tiles."""

from collections import Counter
from collections.abc import Mapping

import numpy as np

from isophon.engine.result import Flag
from isophon.engine.scenario import Scenario
from isophon.engine.sums import FOREST_LIMIT_DB

CANOPY_CLEARANCE = 2.0
"""A source this many times as high as the tallest stand around is far above the canopy."""


def count_flags(flags: np.ndarray) -> Counter[str]:
    """`cells` with a source in range, and how many of them carry each flag."""
    heard = flags[(flags & int(Flag.NO_SOURCE_IN_RANGE)) == 0]
    counts = {str(flag.name).lower(): np.count_nonzero(heard & int(flag)) for flag in Flag}
    return +Counter(cells=heard.size, **{name: int(count) for name, count in counts.items()})


def model_warnings(scenario: Scenario, counts: Mapping[str, int], places: str) -> list[str]:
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
        found.append(
            "ground_elevation counts only where both ends of a path have one, so the ground was "
            "taken as level on the other paths. "
            + ("A map's cells have none; " if places == "cells" else "Give it for both, or ")
            + "add a [terrain] layer."
        )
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
    forest = scenario.settings.forest
    if forest is None or forest.model != "sector":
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
    if counts.get("above_canopy"):
        found.append(
            "Some sources are far above the forest canopy. The sector model gives a receiver just "
            "behind a forest its whole depth, although the ray clears most of it. For high "
            'sources use forest.model = "foliage".'
        )
    return found
