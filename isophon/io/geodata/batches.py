"""The files of a vector layer, with tiles that are alike joined so that they are checked as one."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd
import shapely

from isophon.errors import InputError
from isophon.io.geodata.inputs import Input
from isophon.io.spatial.vector import VectorFile, check_held_vertices, is_vector, open_vector
from isophon.io.spatial.vector_layer import VECTOR_FORMATS, Request, WholeLayer
from isophon.remarks import Remark, few


@dataclass(frozen=True)
class Batch:
    name: str
    content: Any
    """A Path, several, or the object in memory."""
    layer: VectorFile | WholeLayer | None
    """A file to be read by window; what has been read; or None for a table with WKT."""

    @property
    def facts(self) -> dict[str, Any]:
        if isinstance(self.layer, VectorFile):
            return {"layer": self.layer.layer, "rows": self.layer.count}
        if self.layer is None or not self.layer.name:
            return {}
        return {
            **({"files": len(self.content)} if isinstance(self.content, list) else {}),
            "layer": self.layer.name,
            # By this, receivers out there are refused.
            **({"far_tiles_left_out": True} if self.layer.is_cropped else {}),
        }


def open_batches(
    sources: list[Input], request: Request, is_large: Callable[[VectorFile], bool], may_join: bool
) -> list[Batch]:
    """In the order of the files, of which only neighbours are joined."""
    runs: list[list[Batch]] = []
    empty, vertices = [], 0
    for source in sources:
        batch = _opened(source, request, is_large)
        if isinstance(batch.layer, WholeLayer):
            vertices += shapely.get_num_coordinates(batch.layer.frame["geometry"].to_numpy()).sum()
            check_held_vertices(vertices, source.name)
            if batch.layer.frame.empty:
                empty.append(batch)
                continue
        if may_join and runs and _are_alike(runs[-1][0], batch):
            runs[-1].append(batch)
        else:
            runs.append([batch])
    # Empty tiles are hashed with the others.
    held = next((run for run in runs if isinstance(run[0].layer, WholeLayer)), [] if runs else None)
    if held is None:
        runs.append(empty)
    else:
        held += empty
    return [_joined(run) for run in runs]


def _opened(source: Input, request: Request, is_large: Callable[[VectorFile], bool]) -> Batch:
    if not source.is_vector:
        raise InputError(
            f"{request.key}: {source.name} is no vector layer. Give a {VECTOR_FORMATS}; GML, KML, "
            "DXF or an OpenStreetMap .pbf; a table with a column of WKT; or from Python a "
            "GeoDataFrame."
        )
    if not is_vector(source.content):
        return Batch(source.name, source.content, None)
    layer = open_vector(source.content, source.name, request)
    if isinstance(layer, VectorFile) and not is_large(layer):
        layer = layer.whole()
    return Batch(source.name, source.content, layer)


def _are_alike(one: Batch, other: Batch) -> bool:
    kinds = [
        (layer.crs, layer.is_crs_implied, set(layer.frame.columns))
        for layer in (one.layer, other.layer)
        if isinstance(layer, WholeLayer)
    ]
    return len(kinds) == 2 and kinds[0] == kinds[1]


def _joined(run: list[Batch]) -> Batch:
    if len(run) == 1:
        return run[0]
    layers = [(one.name, one.layer) for one in run if isinstance(one.layer, WholeLayer)]
    frames = [
        layer.frame.set_axis(
            pd.Index(
                [Remark("map_data.feature_in", id=own, name=name) for own in layer.frame.index],
                dtype=object,
            )
        ).astype(object)
        for name, layer in layers
        if len(layer.frame)
    ]
    layer = replace(
        layers[0][1],
        frame=pd.concat(frames) if frames else layers[0][1].frame,
        is_cropped=any(layer.is_cropped for _, layer in layers),
    )
    paths: list[Path] = [one.content for one in run]
    return Batch(few([one.name for one in run], 1), paths, layer)
