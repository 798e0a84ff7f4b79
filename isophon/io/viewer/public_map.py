"""A folder's map with only such metadata as may go online."""

from pathlib import Path

from isophon.engine.model.result import MapReader
from isophon.io.folders.ledger import Ledger
from isophon.io.outputs.geotiff import file_names
from isophon.io.runs.merge import is_finished
from isophon.io.runs.results import PROVENANCE, GeotiffReader, TileReader
from isophon.io.runs.run_folder import RunFolder
from isophon.io.runs.run_record import describe_grid
from isophon.io.viewer.rasters import Rasters


def public_map(folder: Path, rasters: Rasters) -> MapReader:
    """The GeoTIFFs' values. The tiles have the same, and are faster, unless a file was edited."""
    run, ledger = RunFolder(folder.absolute()), Ledger(folder)
    names = [name for layer in rasters.layers for name in file_names(layer, rasters.periods)]
    plan = run.read_plan() if rasters.has_record else None
    shape = {"layers": rasters.layers, "periods": rasters.periods}
    reader: TileReader | GeotiffReader
    if (
        plan is not None
        and is_finished(folder, plan.description)
        and all(map(ledger.is_as_written, names))
        and all(run.tile_path(plan, tile).exists() for tile in plan.tiling.pairs)
    ):
        reader = TileReader(run, plan, ())
    else:
        reader = GeotiffReader(
            folder, rasters.origin | shape | {"grid": describe_grid(rasters.grid)}
        )
    reader.attrs = {key: rasters.origin[key] for key in PROVENANCE}
    reader.attrs["settings"] = {k: v for k, v in rasters.settings.items() if k != "receivers"}
    return reader
