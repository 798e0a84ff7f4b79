"""The rasters in a GeoPackage, which may hold vector layers beside them."""

import warnings
from contextlib import suppress

from isophon.errors import InputError
from isophon.io.geodata.gdal_raster import UnreadableError, opened
from isophon.io.spatial.archive import Member
from isophon.io.spatial.gdal_calls import GDAL_LOCK


def raster_tables(member: Member) -> list[str]:
    if member.head().startswith(b"SQLite format 3"):
        with suppress(UnreadableError), opened(member.gdal_name(), "GPKG", member.place) as file:
            tables = [name.rpartition(":")[2] for name in file.subdatasets]
            return tables or [file.tags().get("IDENTIFIER", "")]
    return []


def raster_options(member: Member, layer: str | None) -> dict[str, str] | None:
    """How GDAL is to open the raster that is meant; None if a vector layer is."""
    tables = raster_tables(member)
    if not tables:
        return None
    if layer is not None and _has_table(member, layer):
        options = {"TABLE": layer}
    elif _has_features(member):
        return None
    elif len(tables) > 1 or not (layer or "1").isdigit():
        problem = "has several rasters" if layer is None else f"has no layer {layer!r}"
        raise InputError(f"{member.place} {problem}; set `layer` to one of: {', '.join(tables)}")
    else:
        options = {}
    return options | _single_band(member, options)


def _has_table(member: Member, table: str) -> bool:
    with suppress(UnreadableError), opened(member.gdal_name(), "GPKG", "", TABLE=table) as file:
        return bool(file.count)
    return False


def _has_features(member: Member) -> bool:
    import pyogrio

    with suppress(pyogrio.errors.DataSourceError), GDAL_LOCK, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="pyogrio")
        return any(kind is not None for _, kind in pyogrio.list_layers(member.gdal_name()))
    return False


def _single_band(member: Member, options: dict[str, str]) -> dict[str, str]:
    """GDAL shows one band of bytes as a picture: grey, or in the colours of its classes."""
    name = member.gdal_name()
    with opened(name, "GPKG", member.place, BAND_COUNT="1", **options) as file:
        if file.colorinterp[0].name == "palette":
            return {"BAND_COUNT": "1"}
    with opened(name, "GPKG", member.place, **options) as file:
        if file.count < 3:
            return {}
        top, left = (max(side // 2 - 512, 0) for side in file.shape)
        colours = file.read([1, 2, 3], window=((top, top + 1024), (left, left + 1024)))
        return {"BAND_COUNT": "2"} if (colours == colours[0]).all() else {}
