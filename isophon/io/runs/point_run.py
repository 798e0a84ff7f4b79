"""From a scenario and its receivers to the files of `isophon points`."""

import math
import time
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from isophon.engine.assessment import point_tables
from isophon.engine.assessment.contributions import (
    Contributions,
    assessment_notes,
    contributions_of,
)
from isophon.engine.assessment.verdicts import assessment_table, sunday_warnings, without_idle_days
from isophon.engine.model.machine import memory_bytes
from isophon.engine.model.scenario import Scenario
from isophon.engine.model.sources import Receivers
from isophon.engine.plain.points import PointResult, trace_points
from isophon.errors import InputError, warn
from isophon.io.lists.receivers import read_receivers
from isophon.io.runs.point_folder import PointFolder, plan_bounds

_SOURCES_IN_PLAN = 30
_PAIRS_THAT_ALWAYS_FIT = 100_000
_BYTES_PER_PAIR = 3000


class WrittenPoints(NamedTuple):
    receivers: pd.DataFrame
    assessment: pd.DataFrame | None
    files: list[Path]


class Calculation(NamedTuple):
    scenario: Scenario
    """With the receivers' inputs, assumptions and warnings added to its own."""
    result: PointResult
    heard: Contributions
    assessment: pd.DataFrame | None


def calculate(scenario: Scenario, path_or_data: Any, *, dense: bool = False) -> Calculation:
    """`dense` is for a result that has room for every pair, in range or not."""
    receivers, context = read_receivers(path_or_data, scenario)
    _check_size(scenario, receivers, dense)
    result = trace_points(scenario, receivers)
    heard = contributions_of(scenario, result)
    assessment, found = None, list(result.warnings)
    if heard.is_rated:
        assessment = without_idle_days(assessment_table(scenario, result, heard))
        found += sunday_warnings(assessment)
    for message in found:
        warn(message)
    notes = (*scenario.assumptions, *context.assumptions, *assessment_notes(scenario, heard))
    scenario = replace(
        scenario,
        inputs=(*scenario.inputs, *context.inputs),
        assumptions=tuple(dict.fromkeys(notes)),
        warnings=tuple(dict.fromkeys((*scenario.warnings, *context.warnings, *found))),
    )
    return Calculation(scenario, result, heard, assessment)


def _check_size(scenario: Scenario, receivers: Receivers, dense: bool) -> None:
    sources, reach_m = scenario.sources, scenario.settings.propagation.max_distance
    pairs = len(sources) * len(receivers)
    if pairs <= _PAIRS_THAT_ALWAYS_FIT:
        return
    if not dense and math.isfinite(reach_m):
        from scipy.spatial import KDTree

        one, other = (KDTree(np.column_stack([ends.x, ends.y])) for ends in (sources, receivers))
        pairs = int(one.count_neighbors(other, reach_m))
    if pairs * _BYTES_PER_PAIR > memory_bytes():
        remedy = "use `isophon points` with" if dense else "set a smaller"
        raise InputError(
            f"{len(receivers):,} receivers and {len(sources):,} sources make {pairs:,} pairs, "
            f"whose terms need about {pairs * _BYTES_PER_PAIR / 2**30:,.1f} GiB; there are "
            f"{memory_bytes() / 2**30:,.1f} GiB. Split the receivers, {remedy} "
            "propagation.max_distance, or compute a map."
        )


def write_points(scenario: Scenario, receivers_file: Path, out: Path) -> WrittenPoints:
    started_s = time.perf_counter()
    folder = PointFolder(out, scenario, receivers_file)
    scenario, result, heard, assessment = calculate(scenario, receivers_file)
    receivers = result.receivers
    levels = point_tables.receiver_table(scenario, result, heard)
    ranked = point_tables.contribution_table(scenario, receivers, heard)
    emissions = point_tables.emission_table(scenario, heard)
    tables: dict[str, Iterable[pd.DataFrame]] = {
        "receivers": [levels],
        "paths": point_tables.path_table(scenario, result, heard),
        "contributions": [ranked],
        "emissions": [emissions],
    }
    if assessment is not None:
        tables["assessment"] = [assessment]
    timings = {"compute_s": round(time.perf_counter() - started_s, 3)}
    main_sources = ranked.loc[ranked["rank"] <= _SOURCES_IN_PLAN, "source"]
    ends = result.table.paths.ends
    in_plan = pd.Index(scenario.sources.id).isin(main_sources)[ends.source]
    bounds = plan_bounds(
        np.append(receivers.x, ends.source_x[in_plan]),
        np.append(receivers.y, ends.source_y[in_plan]),
    )
    with folder.writing():
        files = folder.write(scenario, tables, bounds, result.counts, timings)
    return WrittenPoints(levels, assessment, files)
