"""The names that the page can search, in files by the alphabet so that it loads only a few."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from isophon.engine.model.grid import Grid
from isophon.engine.settings.base import LayerSection
from isophon.errors import InputError, warn
from isophon.io.context import ReadContext
from isophon.io.lists.positions import open_listing, read_positions
from isophon.io.outputs.palette import printable
from isophon.io.spatial.wkt import GEOMETRY
from isophon.io.tables.columns import Column
from isophon.remarks import Remark

_ENTRIES_PER_FILE = 3000
_KEY = "--search"
_DEFAULT_COLUMN = Column(
    "place", ("name", "address", "Adresse", "Anschrift", "Bezeichnung", "Ort"), first_wins=True
)

Place = tuple[str, float, float]
"""Its name, x and y."""


@dataclass(frozen=True)
class SearchLayer:
    path: str
    columns: Sequence[str] = ()
    """Joined by blanks, they are a place's name."""
    layer: str | None = None
    crs: str | None = None


def read_places(search: SearchLayer, grid: Grid, context: ReadContext) -> list[Place]:
    """Those on the map that have a name. A line or an area is found at a point on it."""
    ours = {f"part_{at}": header for at, header in enumerate(search.columns)}
    columns = [Column(name) for name in ours] or [_DEFAULT_COLUMN]
    section = LayerSection(
        path=search.path, layer=search.layer, crs=search.crs, columns=ours, bad_rows="skip"
    )
    listing = open_listing(section, columns, context, _KEY, common=[GEOMETRY])
    table = listing.table
    if not ours and not table.has(_DEFAULT_COLUMN.name):
        raise InputError(
            f"{_KEY}: {table.name} has no column of names that isophon knows. Give one of these "
            f"as --search-column: {', '.join(table.all_headers)}."
        )
    where = read_positions(listing, grid.bounds)
    x, y = where.x, where.y
    is_shape = ~shapely.is_missing(where.geometry)
    keep = table.finish()
    on_shapes = shapely.point_on_surface(where.geometry[is_shape & keep])
    x[is_shape & keep], y[is_shape & keep] = shapely.get_x(on_shapes), shapely.get_y(on_shapes)

    parts = zip(*(table.text(column.name) for column in columns), strict=True)
    names = [" ".join(printable(" ".join(row)).split()) for row in parts]
    is_named = np.array([bool(search_words(name)) for name in names], bool)
    west, south, east, north = grid.bounds
    is_on_map = (west <= x) & (x < east) & (south < y) & (y <= north)
    if not (usable := keep & is_named & is_on_map).any():
        raise InputError(
            f"{_KEY}: no place in {table.name} has a name and lies on the map. Check "
            "--search-column and --search-crs."
        )
    if count := int((keep & ~is_on_map).sum()):
        warn(Remark("viewer.places_outside", name=table.name, count=count))
    if count := int((keep & is_on_map & ~is_named).sum()):
        warn(Remark("viewer.places_without_name", name=table.name, count=count))
    found = zip(names, x.round(2).tolist(), y.round(2).tolist(), usable, strict=True)
    return list(dict.fromkeys((name, *place) for name, *place, is_usable in found if is_usable))  # type: ignore[misc]


def search_words(text: str) -> list[str]:
    """Makes Mühlstraße 7a and MUEHLSTR. 7 A alike. search.js does the same to a query."""
    letters = unicodedata.normalize("NFKD", text).lower().replace("ß", "ss")
    plain = "".join(one for one in letters if not unicodedata.category(one).startswith("M"))
    plain = re.sub(r"(?<=[aou])e", "", plain)
    return re.findall(r"[0-9]+|[^\W_0-9]+", re.sub(r"strasse|stras{0,2}(?![a-z])", "str", plain))


def place_files(places: Sequence[Place]) -> Iterator[tuple[dict[str, str], list[Place]]]:
    """Each with its address and its first and last word. A place is filed under all its words."""
    entries = sorted(
        (word, number) for number, place in enumerate(places) for word in {*search_words(place[0])}
    )
    for start in range(0, len(entries), _ENTRIES_PER_FILE):
        own = entries[start : start + _ENTRIES_PER_FILE]
        url = f"map/places-{start // _ENTRIES_PER_FILE}.json"
        numbers = dict.fromkeys(number for _, number in own)
        yield {"url": url, "first": own[0][0], "last": own[-1][0]}, [places[n] for n in numbers]
