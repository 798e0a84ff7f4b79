"""Everything that a finished map leaves in its folder, except run.json."""

from pathlib import Path

from isophon.engine.grid import Grid
from isophon.engine.result import LAYERS, MapReader
from isophon.engine.settings.output import OutputSettings
from isophon.io.backdrop import BACKDROP_FILE, save_backdrop
from isophon.io.geotiff import file_names, write_layer

__all__ = ["check_output", "estimate_bytes", "remove_outputs", "save_backdrop", "write_outputs"]


def check_output(output: OutputSettings, grid: Grid) -> None:
    """Refuse, before any work, what `write_outputs` could not deliver."""
    from importlib.util import find_spec

    from isophon.errors import InputError

    if "netcdf" in output.extras and find_spec("netCDF4") is None:
        raise InputError('output.extras: "netcdf" needs `pip install "isophon[netcdf]"`')


def estimate_bytes(cells_in_range: int, layers: tuple[str, ...], output: OutputSettings) -> int:
    return int(cells_in_range * 2.8 * 2 * (len(layers) + 1))


def write_outputs(
    reader: MapReader, folder: Path, output: OutputSettings, threads: int = 1
) -> list[Path]:
    """Needs the map, the [output] settings, and what `save_backdrop` left in the folder."""
    return [
        path
        for layer in reader.layers
        for path in write_layer(
            reader,
            layer,
            folder,
            compact=output.compact,
            classified="classified" in output.extras,
            threads=threads,
        )
    ]


def remove_outputs(folder: Path) -> None:
    for name in [BACKDROP_FILE, *(name for layer in LAYERS for name in file_names(layer))]:
        (folder / name).unlink(missing_ok=True)
