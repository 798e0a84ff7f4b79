"""The one rule for every command that writes.

No input is touched. Only what the folder's records say isophon wrote is replaced or deleted, and
if that has been edited since, it is kept under another name. Anything else in the way is refused
before the work starts.
"""

import contextlib
import fnmatch
import itertools
import os
from collections.abc import Collection, Iterator, Mapping, Sequence
from pathlib import Path, PureWindowsPath
from typing import Any

from isophon.errors import InputError, warn
from isophon.io.atomic import partial_path, partial_paths, watching
from isophon.io.folders.ledger import WITHOUT_RECORD, Ledger, add_to_journal, journal_path, proof_of
from isophon.io.folders.marks import is_marked, is_plot, is_wiped
from isophon.io.input_files import InputFiles, file_hash, spelling, stamp
from isophon.remarks import Remark

_NAMES_SHOWN = 8


class FolderGuard:
    def __init__(
        self,
        folder: Path,
        command: str,
        writes: Sequence[str],
        *,
        outdates: Sequence[str] = (),
        inputs: InputFiles | None = None,
    ) -> None:
        """`writes` are POSIX paths from the folder. `outdates` are commands whose files must go."""
        self._folder, self._command = folder, command
        self._writes, self._outdates, self._inputs = writes, outdates, inputs or InputFiles()

    def check(self) -> None:
        """Changes nothing, and may run while other jobs of the same run write."""
        found = {name: _link_stamp(self._folder / name) for name in self._writes}
        ledger = self._ledger()
        touched = [*dict.fromkeys([*self._writes, *ledger.names(self._outdates)])]
        paths = [self._folder / name for name in touched]
        refuse_inputs(paths, self._inputs)
        foreign = [
            name
            for name, before in found.items()
            if before is not None
            and (not ledger.lists(name, self._command) or (self._folder / name).is_dir())
            and _link_stamp(self._folder / name) == before
        ]
        for home in {str(up) for name in self._writes for up in Path(name).parents[:-1]}:
            if os.path.lexists(self._folder / home) and not (self._folder / home).is_dir():
                foreign.append(home)
        if foreign:
            raise in_the_way(self._folder, foreign)
        refuse_held_files(paths)

    @contextlib.contextmanager
    def writing(self) -> Iterator[None]:
        """Round all writes, the record's included. They must go through `whole_file`."""
        is_first = True

        def before_placing(partial: Path, target: Path) -> None:
            nonlocal is_first
            name = target.relative_to(self._folder).as_posix()
            if name.startswith("tiles/"):
                return
            if is_first:  # the work may have taken hours
                is_first = False
                self.check()
            if os.path.lexists(target):
                ledger = self._ledger()
                if not ledger.lists(name, self._command):
                    raise in_the_way(self._folder, [name])
                self._keep_if_edited(name, ledger)
            add_to_journal(self._folder, self._command, name, proof_of(partial))

        for name in self._writes:
            for left_by_a_kill in partial_paths(self._folder / name):
                with contextlib.suppress(OSError):
                    left_by_a_kill.unlink()
        with watching(self._folder, before_placing):
            yield
        if self._command not in WITHOUT_RECORD:
            journal_path(self._folder, self._command).unlink(missing_ok=True)

    def remove_outdated(self, keep: Collection[str] = ()) -> None:
        """All of them or, if one is held open, none."""
        ledger = self._ledger()
        names = [name for name in ledger.names(self._outdates) if name not in keep]
        refuse_held_files([self._folder / name for name in names])
        for name in names:
            self._keep_if_edited(name, ledger)
        _remove_all([self._folder / name for name in names if not (self._folder / name).is_dir()])
        for home in sorted({up for name in names for up in Path(name).parents[:-1]}, reverse=True):
            with contextlib.suppress(OSError):
                (self._folder / home).rmdir()  # only if it is empty
        for command in self._outdates:
            if command != self._command:
                journal_path(self._folder, command).unlink(missing_ok=True)
            elif not keep:
                journal_path(self._folder, command).write_bytes(b"")

    def _ledger(self) -> Ledger:
        return Ledger(self._folder, self._writes if self._command == "run" else ())

    def _keep_if_edited(self, name: str, ledger: Ledger) -> None:
        path = self._folder / name
        with contextlib.suppress(FileNotFoundError):
            if not path.is_file() or ledger.is_as_written(name) or is_wiped(path):
                return
            tags = (".changed" + f"-{number}" * (number > 1) for number in itertools.count(1))
            places = (path.with_stem(path.stem + tag) for tag in tags)
            kept = path.rename(next(place for place in places if not os.path.lexists(place)))
            warn(Remark("folders.edited", path=path, kept=kept.name))


def in_the_way(folder: Path, names: Sequence[str]) -> InputError:
    them = "it" if len(names) == 1 else "them"
    return InputError(
        f"{folder} already holds {_listed(names)}, and no record there says that isophon wrote "
        f"{them}. Choose another folder, or move {them} away."
    )


def check_plot_path(path: Path, inputs: InputFiles) -> None:
    """A single picture has no folder's record, so it carries a mark."""
    refuse_inputs([path], inputs)
    if os.path.lexists(path) and not is_plot(path):
        raise InputError(
            f"{path} exists, and is not marked as a plot of isophon's. Choose another name, or "
            "move it away."
        )
    refuse_held_files([path])


def refuse_inputs(targets: Sequence[Path], inputs: InputFiles) -> None:
    if found := inputs.among(targets):
        raise _input_in_the_way(found)
    for target in targets:
        if pattern := inputs.glob_of(target):
            raise InputError(
                f"{target} would be written where the input {pattern} looks, and be read as one "
                "next time. Choose another folder, or narrow that pattern."
            )


def refuse_recorded_inputs(targets: Sequence[Path], origin: Mapping[str, Any]) -> None:
    """For a result without its scenario, whose provenance gives only names and hashes."""
    inputs = [one for one in origin.get("inputs", ()) if isinstance(one, dict)]  # users edit attrs
    hashes = {one["sha256"] for one in inputs}
    sections = [one for one in origin.get("settings", {}).values() if isinstance(one, dict)]
    given = [one["name"] for one in inputs]
    given += [name for one in sections if isinstance(one.get("path"), list) for name in one["path"]]
    patterns = [spelling(PureWindowsPath(name).name) for name in given]

    def is_input(path: Path) -> bool:
        is_named = any(fnmatch.fnmatch(spelling(path.name), pattern) for pattern in patterns)
        if is_marked(path):
            return is_named and file_hash(path) in hashes
        return is_named or file_hash(path) in hashes

    if found := [path for path in targets if path.is_file() and is_input(path)]:
        raise _input_in_the_way(found)


def _input_in_the_way(paths: Sequence[Path]) -> InputError:
    return InputError(
        f"This would overwrite or delete an input: {_listed(paths)}. Choose another folder, or "
        "use a copy under another name as the input."
    )


def refuse_held_files(paths: Sequence[Path]) -> None:
    """On Windows, a file that a GIS or a spreadsheet has open can be neither replaced nor deleted.

    Renaming it to itself fails for the same reason, and changes nothing.
    """
    held = []
    for path in filter(Path.is_file, paths):
        try:
            path.replace(path)
        except FileNotFoundError:  # another job has removed it
            continue
        except OSError:
            held.append(path)
        else:
            is_protected = os.name == "nt" and path.exists() and not os.access(path, os.W_OK)
            if is_protected or _has_pending_edits(path):
                held.append(path)
    if held:
        raise _held(held)


def _held(paths: Sequence[Path]) -> InputError:
    return InputError(
        f"Open in another program, or write-protected: {_listed(paths)}. Nothing was deleted. "
        "Close it there and repeat the command, or choose another folder."
    )


def _remove_all(paths: Sequence[Path]) -> None:
    """Moves them aside first, which can be undone: a network drive may refuse only then."""
    aside: dict[Path, Path] = {}
    for path in paths:
        try:
            aside[path] = path.rename(partial_path(path))
        except FileNotFoundError:
            continue
        except OSError:
            for original, moved in aside.items():
                moved.rename(original)
            raise _held([path]) from None
    for path, moved in aside.items():
        moved.unlink(missing_ok=True)
        if path.suffix == ".tif":
            with contextlib.suppress(OSError):
                statistics_of_gdal(path).unlink()


def statistics_of_gdal(path: Path) -> Path:
    """A GIS leaves this beside a file, and would take it for those of the next file too."""
    return path.with_name(f"{path.name}.aux.xml")


def _has_pending_edits(path: Path) -> bool:
    """A GIS keeps its edits of a GeoPackage in a log until it closes the file.

    SQLite would apply that log to the next file of the name, and so corrupt it.
    """
    log = stamp(path.with_name(f"{path.name}-wal")) if path.suffix == ".gpkg" else None
    return log is not None and log[0] > 0


def _link_stamp(path: Path) -> object:
    """None only if nothing has that name, not even a link that leads nowhere."""
    return "link" if path.is_symlink() else stamp(path)


def _listed(names: Sequence[object]) -> str:
    more = f" and {len(names) - _NAMES_SHOWN} more" if len(names) > _NAMES_SHOWN else ""
    return ", ".join(map(str, names[:_NAMES_SHOWN])) + more
