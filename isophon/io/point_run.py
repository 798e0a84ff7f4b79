"""From a scenario and its receivers to the files of `isophon points`."""

import time
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from isophon.engine import point_tables
from isophon.engine.contributions import contributions_of
from isophon.engine.points import PointResult, trace_points
from isophon.engine.rating import rating_notes
from isophon.engine.scenario import Scenario
from isophon.engine.sources import Receivers
from isophon.errors import warn
from isophon.io.point_folder import PointFolder, plan_bounds
from isophon.io.receivers import read_receivers

_SOURCES_IN_PLAN = 30


class WrittenPoints(NamedTuple):
    receivers: pd.DataFrame
    assessment: pd.DataFrame | None
    files: list[Path]


def with_receivers(scenario: Scenario, path_or_data: Any) -> tuple[Scenario, Receivers]:
    """Read the receivers, and add what was learnt of them to the scenario's provenance."""
    receivers, context = read_receivers(path_or_data, scenario)
    notes = (*scenario.assumptions, *context.assumptions, *rating_notes(scenario, receivers))
    scenario = replace(
        scenario,
        inputs=(*scenario.inputs, *context.inputs),
        assumptions=tuple(dict.fromkeys(notes)),
        warnings=(*scenario.warnings, *context.warnings),
    )
    return scenario, receivers


def trace(scenario: Scenario, receivers: Receivers) -> PointResult:
    result = trace_points(scenario, receivers)
    for message in result.warnings:
        warn(message)
    return result


def write_points(scenario: Scenario, receivers_file: Path, out: Path) -> WrittenPoints:
    started_s = time.perf_counter()
    scenario, receivers = with_receivers(scenario, receivers_file)
    folder = PointFolder(out, scenario, receivers_file)
    read_s = time.perf_counter()
    result = trace(scenario, receivers)
    heard = contributions_of(scenario, result)
    levels = point_tables.receiver_table(result, heard)
    ranked = point_tables.contribution_table(scenario, receivers, heard)
    emissions = point_tables.emission_table(scenario, heard)
    tables: dict[str, Iterable[pd.DataFrame]] = {
        "receivers": [levels],
        "paths": point_tables.path_table(scenario, result, heard),
        "contributions": [ranked],
        "emissions": [emissions],
    }
    assessment = None
    if heard.is_rated:
        assessment = point_tables.assessment_table(scenario, receivers, heard)
        tables["assessment"] = [assessment]
    timings = {
        "read_s": round(read_s - started_s, 3),
        "compute_s": round(time.perf_counter() - read_s, 3),
    }
    main_sources = ranked.loc[ranked["rank"] <= _SOURCES_IN_PLAN, "source"]
    ends = result.table.paths.ends
    in_plan = pd.Index(scenario.sources.id).isin(main_sources)[ends.source]
    bounds = plan_bounds(
        np.append(receivers.x, ends.source_x[in_plan]),
        np.append(receivers.y, ends.source_y[in_plan]),
    )
    return WrittenPoints(levels, assessment, folder.write(result, tables, bounds, timings))
