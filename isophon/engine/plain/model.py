"""From receivers to the table of their paths."""

import functools
from collections import Counter
from typing import TYPE_CHECKING

import numpy as np

from isophon.engine.extended.piece_rule import SplitRule
from isophon.engine.extended.pieces import make_pairs
from isophon.engine.model.medium import is_open_ground, open_paths
from isophon.engine.model.paths import Pairs, Paths
from isophon.engine.model.result import NO_LEVEL, Flag
from isophon.engine.model.scenario import Scenario
from isophon.engine.model.sources import Receivers
from isophon.engine.plain.path_table import PathTable, Terms
from isophon.engine.site.forest import Forest, follows_site
from isophon.kernels.physics.bands import BAND_COUNT

if TYPE_CHECKING:
    from isophon.engine.site.site import Site


class PlainModel:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.terms = Terms(scenario)
        self.is_open = is_open_ground(scenario)
        self.forest = None
        if scenario.forest is not None and scenario.settings.forest is not None:
            self.forest = Forest(scenario.forest, scenario.settings.forest)

    @functools.cached_property
    def split_rule(self) -> SplitRule:
        return SplitRule.of(self.scenario)

    @functools.cached_property
    def site(self) -> "Site":
        from isophon.engine.site.site import Site

        return Site(self.scenario)

    def trace(self, receivers: Receivers) -> tuple[PathTable, np.ndarray, Counter[str]]:
        """The table, each receiver's flags, and counts for the warnings."""
        scenario = self.scenario
        flags = np.full(len(receivers), Flag.NO_SOURCE_IN_RANGE, np.uint8)
        pairs = make_pairs(scenario.sources, receivers, self.terms.range_m, self.split_rule)
        flags[pairs.receiver] = 0
        counts = Counter(pairs=len(pairs))
        if scenario.terrain is None:
            one_sided = np.isnan(pairs.source_elevation_m) != np.isnan(pairs.receiver_elevation_m)
            counts["level_ground"] = int(one_sided.sum())
        if not self.is_open:
            places = receivers.x, receivers.y, receivers.height_m, receivers.ground_elevation_m
            flags = np.where(flags, flags, self.site.flags(*places))
        return self.table(pairs, flags, counts), flags, counts

    def table(self, pairs: Pairs, flags: np.ndarray, counts: Counter[str]) -> PathTable:
        """Of the pairs whose receiver can have a level. It adds the forest's flags and counts."""
        if self.is_open:
            paths = open_paths(self.terms.medium, pairs)
        else:
            paths = self.site.trace(pairs.take((flags[pairs.receiver] & NO_LEVEL) == 0))
        return self.terms.table(paths, self._through_forest(paths, flags, counts))

    def _through_forest(self, paths: Paths, flags: np.ndarray, counts: Counter[str]) -> np.ndarray:
        if self.forest is None:
            return np.zeros((len(paths), BAND_COUNT))
        ends, rule = paths.ends, self.forest.rule
        # On an even slope the sector model gives what it gives on level ground; an arc does not.
        slopes = np.nan_to_num(ends.receiver_elevation_m - ends.source_elevation_m).any()
        is_uneven = follows_site(self.scenario) or (
            rule.in_section and slopes and not rule.is_sector
        )
        survey = self.forest.survey(paths, self.site.surroundings(paths) if is_uneven else None)
        np.bitwise_or.at(flags, ends.receiver, survey.flags)
        counts["above_canopy"] += int(survey.is_above_canopy.sum())
        return survey.loss_db
