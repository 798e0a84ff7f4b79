"""What a layer's section names: files, a glob of them, or an object in memory."""

import glob
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from isophon.engine.settings.base import LayerSection
from isophon.errors import InputError
from isophon.io.context import ReadContext
from isophon.io.files import join_path, resolve_path
from isophon.io.input_files import InputFile
from isophon.io.spatial.archive import archive_members
from isophon.io.spatial.vector import is_vector
from isophon.io.spatial.wkt import holds_wkt
from isophon.remarks import Remark, few

RASTER_DRIVERS = {
    **dict.fromkeys((".tif", ".tiff", ".gtiff"), "GTiff"),
    **{".asc": "AAIGrid", ".hgt": "SRTMHGT", ".xyz": "XYZ", ".img": "HFA"},
}
"""The name fixes the driver, since some of GDAL's formats point to other files or hosts."""

# A glob such as "tiles/*" also meets the files that accompany the data.
_COMPANIONS = (
    ".prj",
    ".tfw",
    ".xml",
    ".ovr",
    ".msk",
    ".dbf",
    ".shx",
    ".cpg",
    ".qix",
    ".qml",
    ".gfs",
    ".xsd",
)


@dataclass(frozen=True)
class Input:
    name: str
    """The path as the user wrote it."""
    content: Any
    """A Path, or the object."""
    file: InputFile | None = None

    @property
    def is_vector(self) -> bool:
        # Downloads of rasters come with a tile index, or with metadata as JSON.
        return not self.is_raster_file and (is_vector(self.content) or holds_wkt(self.content))

    @property
    def is_xyz(self) -> bool:
        return isinstance(self.content, Path) and self.content.suffix.lower() == ".xyz"

    @property
    def is_raster_file(self) -> bool:
        path = self.content
        suffix = path.suffix.lower() if isinstance(path, Path) else ""
        if suffix == ".zip":
            return bool(archive_members(path, tuple(RASTER_DRIVERS), self.name))
        if suffix == ".txt":  # ArcGIS names its ASCII grids so
            with path.open("rb") as file:
                return file.read(100).lstrip().lower().startswith(b"ncols")
        return suffix in RASTER_DRIVERS


def named_inputs(section: LayerSection, key: str, context: ReadContext) -> list[Input]:
    if section.data is not None:
        return [Input(Remark("common.data_of", key=key), section.data)]
    if section.path is None:
        raise InputError(f'{key} names no file. Add path = "...", or remove the section.')
    names = [section.path] if isinstance(section.path, str) else section.path
    found = {one.content: one for name in names for one in _matches(name, key, context)}
    return list(found.values())


def _matches(name: str, key: str, context: ReadContext) -> list[Input]:
    if not set(name) & set("*?[") or os.path.exists(join_path(name, context)):  # noqa: PTH110
        return [_file_input(name, key, context)]
    pattern = str(join_path(name, ReadContext()))
    matches = [
        match
        for match in sorted(glob.glob(pattern, root_dir=context.folder, recursive=True))  # noqa: PTH207
        if _is_data(Path(context.folder, match))
    ]
    if not matches:
        raise InputError(
            f'{key}: no file matches "{name}" (looked in {context.folder.absolute()}). '
            "Correct the pattern."
        )
    context.files.add_glob(context.folder, Path(pattern))
    return [_file_input(match, key, context) for match in matches]


def _is_data(path: Path) -> bool:
    if not path.is_file():
        return path.suffix.lower() == ".gdb"
    is_gml = path.suffix.lower() == ".xml" and is_vector(path)
    return is_gml or not path.name.lower().endswith(_COMPANIONS)


def _file_input(name: str, key: str, context: ReadContext) -> Input:
    path = resolve_path(name, context, key)
    return Input(name, path, context.files.add(path))


def joint_name(section: LayerSection, inputs: list[Input]) -> str:
    if isinstance(section.path, str) or len(inputs) == 1:
        return section.path if isinstance(section.path, str) else inputs[0].name
    return few([one.name for one in inputs], 1)


def only_vectors(inputs: list[Input], key: str) -> list[Input]:
    """A land cover's inputs if they are vector layers; none if they are rasters."""
    vectors = [one for one in inputs if one.is_vector]
    if 0 < len(vectors) < len(inputs):
        raise InputError(f"{key}: give either rasters or polygons, but not both.")
    return vectors


def warn_of_idle_keys(
    section: LayerSection, names: tuple[str, ...], reason: str, key: str, context: ReadContext
) -> None:
    for name in names:
        if getattr(section, name) != type(section).model_fields[name].default:
            context.warn(Remark("common.no_effect", key=key, name=name, reason=reason))
