"""The outputs that a site offers as they are."""

import shutil
import zipfile
from collections import defaultdict
from pathlib import Path, PurePosixPath

from isophon.errors import warn
from isophon.io.folders.ledger import Ledger
from isophon.io.outputs.delivery import PICTURE_FILE
from isophon.io.outputs.shape_tables import SHAPEFILE_SUFFIXES
from isophon.io.viewer.own_files import own_files
from isophon.remarks import Remark

# The other outputs hold a record, which in an earlier release names folders, or name receivers.
_COPIED = (".gpkg", ".csv", ".qml", ".sld", ".geojson", ".kml", ".dxf", *SHAPEFILE_SUFFIXES)
_ZIPPED_SHAPEFILE = ".shp.zip"


def copied_downloads(folder: Path, *, with_picture: bool) -> dict[str, list[Path]]:
    """The files of each, by its name on the site. The picture names the sources."""
    ledger, copies, edited = Ledger(folder), defaultdict(list), set()
    for name, path in own_files(folder).items():
        is_wanted = name.endswith(_COPIED) or (name == PICTURE_FILE and with_picture)
        if is_wanted and ledger.lists(name, "run") and not name.startswith("portal_"):
            is_part = name.endswith(SHAPEFILE_SUFFIXES)
            download = str(PurePosixPath(name).with_suffix(_ZIPPED_SHAPEFILE)) if is_part else name
            copies[download].append(path)
            if not ledger.is_as_written(name):  # a GIS saves its user's folders along with an edit
                warn(Remark("viewer.edited_download", path=path))
                edited.add(download)
    return {name: paths for name, paths in copies.items() if name not in edited}


def write_download(paths: list[Path], target: Path) -> Path:
    if not target.name.endswith(_ZIPPED_SHAPEFILE):
        return shutil.copyfile(paths[0], target)
    with zipfile.ZipFile(
        target, "w", zipfile.ZIP_DEFLATED, compresslevel=1, strict_timestamps=False
    ) as archive:
        for path in paths:
            archive.write(path, path.name)
    return target
