"""Which files of a folder the viewer may show and hand out."""

from pathlib import Path

from isophon.io.folders.ledger import RECORD_NAME, Ledger
from isophon.io.outputs.delivery import existing_outputs


def own_files(folder: Path) -> dict[str, Path]:
    """By their POSIX paths from the folder. No link leads out of it.

    A user's file may bear an output's name, so the record decides. A folder of `write_geotiffs`
    has none.
    """
    paths = [folder / "report.html", folder / RECORD_NAME, *existing_outputs(folder)]
    named = {path.relative_to(folder).as_posix(): path for path in paths}
    listed = Ledger(folder).names(["run", "report"])
    return {
        name: path
        for name, path in named.items()
        if (name in listed or RECORD_NAME not in listed) and is_file_within(path, folder)
    }


def is_file_within(path: Path, folder: Path) -> bool:
    return path.is_file() and path.resolve().is_relative_to(folder.resolve())
