"""The scenario that `isophon init` writes."""

from importlib import resources
from pathlib import Path

from isophon.errors import InputError
from isophon.io.atomic import whole_file
from isophon.io.folders.guard import FolderGuard

# The scenario comes last, so that it never names a file that is not there.
_FILES = ("sources.csv", "receivers.csv", "rose.csv", "scenario.toml")


def write_starter(folder: Path) -> list[Path]:
    """Write the scenario and its inputs. No file of the user's is replaced."""
    targets = [folder / name for name in _FILES]
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot make the folder {folder} ({error.strerror}). Choose another."
        ) from None
    FolderGuard(folder, "init", _FILES).check()
    for target in targets:
        with whole_file(target) as partial:
            partial.write_bytes(resources.files(__name__).joinpath(target.name).read_bytes())
    return targets
