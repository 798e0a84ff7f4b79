"""`isophon publish`: a run folder as a static site."""

import contextlib
import functools
import itertools
import logging
import os
import shutil
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from isophon.engine.model.machine import default_threads
from isophon.engine.model.provenance import without_people
from isophon.errors import InputError, warn
from isophon.io.atomic import partial_path, partial_paths, whole_file
from isophon.io.context import ReadContext
from isophon.io.folders.guard import FolderGuard
from isophon.io.folders.ledger import POINTS_RECORD_NAME, RECORD_NAME
from isophon.io.outputs.backdrop import load_backdrop
from isophon.io.outputs.geotiff import MAX_THREADS, classified_names, file_names, write_layer
from isophon.io.outputs.palette import printable
from isophon.io.runs.disk import byte_size, on_full_disk, total_bytes
from isophon.io.runs.run_setup import nearest_folder
from isophon.io.viewer.base_address import base_address, is_address
from isophon.io.viewer.base_tiles import BaseTiles
from isophon.io.viewer.downloads import copied_downloads, write_download
from isophon.io.viewer.overlays import Overlay, forest_rings, receiver_overlay, site_overlays
from isophon.io.viewer.page import INDEX_FILE, Presentation, WebPage, as_bytes
from isophon.io.viewer.places import SearchLayer, place_files, read_places
from isophon.io.viewer.public_map import public_map
from isophon.io.viewer.rasters import Rasters
from isophon.io.viewer.unnamed import without_sources
from isophon.io.viewer.words import words_in
from isophon.remarks import Remark, few

_log = logging.getLogger("isophon")

_STAGE = "site"
_ROOM_OVER_GEOTIFFS = 1.2


@dataclass(frozen=True)
class SiteOptions:
    title: str | None = None
    language: str | None = None
    credits: Sequence[str] = ()
    sources: bool = False
    receivers: bool = False
    receiver_names: bool = False
    base_map: Sequence[str] = ()
    """One address, or files and globs."""
    base_map_credit: str | None = None
    base_map_crs: str | None = None
    search: SearchLayer | None = None


def write_site(folder: Path, site: Path, options: SiteOptions) -> list[Path]:
    """All is checked first and made aside, so a failure leaves an earlier site as it was."""
    rasters = Rasters(folder)
    _check_place(folder, site)
    context, backdrop = ReadContext(crs=rasters.grid.crs), load_backdrop(folder)
    base, tiles = _base_map(rasters, options, context)
    places = read_places(options.search, rasters.grid, context) if options.search else []
    overlays = site_overlays(backdrop) | _receivers(folder, rasters, options)
    rasters.origin = without_people(rasters.origin)
    if not options.sources:
        del overlays["sources"]
        rasters.origin = without_sources(rasters.origin, backdrop.source_ids)
    copies = copied_downloads(folder, with_picture=options.sources)
    output = rasters.settings.get("output", {})
    language = options.language or output.get("language", "en")

    def guard_of(names: Sequence[str]) -> FolderGuard:
        return FolderGuard(site, "publish", names, outdates=["publish"], inputs=context.files)

    geotiffs = [name for layer in rasters.layers for name in file_names(layer, rasters.periods)]
    guard_of([INDEX_FILE, *geotiffs, *copies]).check()
    _check_room(site, [*(folder / name for name in geotiffs), *itertools.chain(*copies.values())])
    with on_full_disk(f"Make room for {site}, and repeat the command"), _staged(site) as stage:
        if tiles is not None:
            _log.info("Cutting the base map into tiles ...")
            base |= tiles.write(stage)
        downloads = _write_rasters(folder, rasters, stage)
        for name, paths in copies.items():
            downloads[name] = write_download(paths, _with_folder(stage / name))
        place_index = []
        for entry, own in place_files(places):
            _with_folder(stage / entry["url"]).write_bytes(as_bytes(own))
            place_index.append(entry)
        shown = Presentation(
            title=options.title or output.get("title") or words_in(language, "page")["title"],
            language=language,
            overlays=overlays,
            forest=functools.partial(forest_rings, backdrop) if backdrop.has_forest else None,
            credits=tuple(map(printable, options.credits)),
            base=base,
            places=place_index,
        )
        for name, make in WebPage(rasters, downloads, shown).files.items():
            _with_folder(stage / name).write_bytes(make())

        made = (path.relative_to(stage).as_posix() for path in stage.rglob("*") if path.is_file())
        names = sorted(made, key=lambda name: (name == INDEX_FILE, name))
        guard = guard_of(names)
        guard.check()
        with guard.writing():
            guard.remove_outdated()
            for name in names:
                with whole_file(_with_folder(site / name)) as partial:
                    (stage / name).replace(partial)
    _warn_of_other_files(site, names)
    return [site / name for name in names]


def _warn_of_other_files(site: Path, names: Sequence[str]) -> None:
    """Hidden files, such as .htaccess or .git, and a CNAME are there for the host."""
    own = {*names, "CNAME"}
    others: list[str] = []
    for home, folders, files in os.walk(site):
        folders[:] = [name for name in folders if not name.startswith(".")]
        visible = (Path(home, name) for name in files if not name.startswith("."))
        others += {path.relative_to(site).as_posix() for path in visible} - own
    if others:
        warn(Remark("viewer.other_files", site=site, files=few(sorted(others))))


def _check_place(folder: Path, site: Path) -> None:
    nearest_folder(site)
    holds_results = any((site / name).exists() for name in (RECORD_NAME, POINTS_RECORD_NAME))
    if holds_results or folder.resolve().is_relative_to(site.resolve()):
        raise InputError(
            f"--out: {site} holds a folder of results, which would go online with the site. "
            "Choose another folder."
        )


def _check_room(site: Path, files: list[Path]) -> None:
    needed_bytes = _ROOM_OVER_GEOTIFFS * total_bytes(files)
    if needed_bytes > (free_bytes := shutil.disk_usage(nearest_folder(site)).free):
        raise InputError(
            f"the site needs about {byte_size(needed_bytes)} of disk, and {site} has "
            f"{byte_size(free_bytes)} free; make room, or choose another --out"
        )


def _base_map(
    rasters: Rasters, options: SiteOptions, context: ReadContext
) -> tuple[dict[str, Any], BaseTiles | None]:
    given, credit = options.base_map, printable(options.base_map_credit or "").strip()
    if not given:
        if credit or options.base_map_crs:
            raise InputError("--base-map-credit and --base-map-crs need a --base-map; give one")
        return {}, None
    if not any(map(is_address, given)):
        return {"credit": credit}, BaseTiles(given, options.base_map_crs, rasters.grid, context)
    if len(given) > 1 or options.base_map_crs:
        raise InputError(
            "--base-map: an address stands alone; leave out the other base maps and --base-map-crs"
        )
    if not credit:
        raise InputError(
            "--base-map: an address needs its credit; add the words that its provider asks for, "
            'such as --base-map-credit "© OpenStreetMap contributors"'
        )
    return base_address(given[0], rasters.grid) | {"credit": credit}, None


def _receivers(folder: Path, rasters: Rasters, options: SiteOptions) -> dict[str, Overlay]:
    if not (options.receivers or options.receiver_names):
        return {}
    named = options.receiver_names
    found = receiver_overlay(folder, rasters.periods, named=named) if rasters.has_record else None
    if found is None:
        raise InputError(
            f"{folder} holds no receivers of this map; run `isophon points` into it, or leave "
            f"out {'--receiver-names' if named else '--receivers'}"
        )
    return {"receivers": found}


def _write_rasters(folder: Path, rasters: Rasters, stage: Path) -> dict[str, Path]:
    """Anew, for public metadata, for the class numbers, and for the blank blocks of an old map."""
    reader, threads = public_map(folder, rasters), min(default_threads(), MAX_THREADS)
    for layer in rasters.layers:
        _log.info("Writing the layer %s ...", layer)
        write_layer(
            reader, layer, stage, compact=rasters.is_compact, classified=True, threads=threads
        )
    kinds = (file_names, classified_names)
    names = [n for kind in kinds for layer in rasters.layers for n in kind(layer, rasters.periods)]
    return {name: stage / name for name in names}


@contextlib.contextmanager
def _staged(site: Path) -> Iterator[Path]:
    """A folder within the site, which may be a mount of its own."""
    is_new, stage = not site.exists(), partial_path(site / _STAGE)
    for left_by_a_kill in partial_paths(site / _STAGE):
        shutil.rmtree(left_by_a_kill, ignore_errors=True)
    stage.mkdir(parents=True)
    try:
        yield stage
    finally:
        shutil.rmtree(stage, ignore_errors=True)
        if is_new:
            with contextlib.suppress(OSError):
                site.rmdir()  # only if it is empty


def _with_folder(path: Path) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    return path
