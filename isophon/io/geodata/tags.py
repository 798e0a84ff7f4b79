"""Which features of a general map are forest, buildings or walls.

Downloads hold every land use, and roofs on posts among the houses. To count those would make
levels too low. A `where` on a column that says what a feature is replaces the rule for it.
"""

import re
from collections import Counter
from collections.abc import Callable

import numpy as np

from isophon.io.faults import some
from isophon.io.geodata import land_codes, stands
from isophon.io.tables.columns import Column, fold, word_key
from isophon.io.tables.keys import NoRowsError
from isophon.io.tables.layout import cell_text
from isophon.io.tables.numbers import is_empty
from isophon.io.tables.table import Table
from isophon.remarks import Remark

_USE_NAMES = ("Nutzung", "Nutzungsart", "landcover", "Bodenbedeckung", "class", "Klasse", "subtype")
_OBJECT_TYPES = ("OBJART_TXT", "OBJART", "Objektart", "nutzart")
FOREST_TAGS = (
    Column("landuse"),
    Column("natural", is_tag=True),
    Column("fclass", is_tag=True),
    Column("object_type", _OBJECT_TYPES, first_wins=True, is_tag=True),
    Column(
        "use", (*_USE_NAMES, "Landnutzung", "category", "Kategorie"), first_wins=True, is_tag=True
    ),
    land_codes.URBAN_ATLAS,
)
_FUNCTION_NAMES = ("citygml_function", "Funktion", "Gebäudefunktion", "GFK", "type")
BUILDING_TAGS = (
    Column("building", is_tag=True),
    Column("location", ("lageZurErdoberflaeche", "rellage", "OFL"), first_wins=True, is_tag=True),
    Column("function", _FUNCTION_NAMES, first_wins=True, is_tag=True),
)
BARRIER_TAGS = (
    Column("barrier", is_tag=True),
    Column("wall", is_tag=True),
    Column("highway", is_tag=True),
)
PACKED_TAGS = (
    *("height", "ele", "leaf_type", "wood", "landuse", "natural"),
    *("building", "building:levels", "location", "barrier", "wall"),
)
"""Those that some layer reads."""

_OTHER_KINDS = ("leisure", "amenity", "boundary", "man_made", "building:part", "railway")
"""Tags by which `where` can ask for what none of our columns names."""
_OSM_HEADERS = {"osm_id", "osm_way_id", "osmid", "full_id", "@id", "other_tags", "all_tags"}
_LAND_USES = ("landuse", "natural", "fclass", "object_type")
_SAYS_NOTHING = ("yes", "no", "true", "false")
_WALLS = ("wall", "citywall", "noisebarrier")
_OPEN_STRUCTURE = re.compile(
    r"roof|carport|bridge|underground|ruins|demolished|destroyed|collapsed|proposed"
    r"|ueberdachung|bruecke|tiefgarage|unter(der)?erdoberflaeche|aufgestaendert"
    # ALKIS: canopies and carports; bridges; turbines, panels, masts and cranes; underground garages
    r"|51009161[01]|53001\d{4}|51002(12[235-8]\d|133\d)|(31001)?2465"
)
_OFF_THE_GROUND = ("1200", "1400")
"""As ALKIS codes a location: underground, and on stilts."""
_FIRST_WORD = re.compile(r"[^\W\d_]+")


def forest_rows(table: Table) -> np.ndarray:
    """A column of land uses must name forest. One of vaguer meaning must not name open land."""
    chosen = np.ones(len(table), bool)
    if _where_names(table, *_LAND_USES, *_OTHER_KINDS, "urban_atlas"):
        return chosen
    codes = _words(table, "urban_atlas")
    if land_codes.are_urban_atlas(set(codes) - {""}) and not _where_on_atlas_class(table):
        chosen = np.isin(codes, land_codes.URBAN_ATLAS_FORESTS)
        return _reported(table, chosen, ["urban_atlas"], Remark("map_data.no_forest"))
    names = [name for name in _LAND_USES if name in table.headers]
    uses = [np.where(np.isin(own := _words(table, name), _SAYS_NOTHING), "", own) for name in names]
    is_tagged = np.any([chosen & (use != "") for use in uses] or [~chosen], axis=0)
    if is_tagged.any() or (names and _is_from_osm(table)):
        is_drawn = _each(_words(table, "type"), stands.names_forest) | (
            _words(table, "k_lin") != ""
        )
        chosen = np.any([_each(use, stands.names_forest) for use in uses], axis=0)
        chosen |= ~is_tagged & is_drawn
    use = np.where(_where_names(table, "use"), "", _words(table, "use"))
    chosen &= ~np.isin(use, list(stands.OPEN_LAND))
    is_named = _each(use, stands.names_forest)
    is_doubtful = chosen & ~is_tagged & ~is_named & (use != "")
    if is_doubtful.any() and (is_named.any() or not chosen.all()):
        held, header = _held(table, ["use"], is_doubtful), table.headers["use"]
        table.context.warn(
            Remark("map_data.counted_as_forest", name=table.name, header=header, held=held)
        )
    is_sorted = is_tagged.any() or (use != "").any() or {"corine", "vegetation"} & {*table.headers}
    has_open_type = np.isin(_words(table, "type"), ["open", *stands.OPEN_LAND]).any()
    if not (is_sorted or has_open_type or table.keys.where):
        _warn_of_unread_uses(table)
    is_all_forest = chosen.all() and not (is_tagged.any() or is_named.any() or has_open_type)
    if is_all_forest and not (table.keys.where or _describes_each_stand(table)):
        _warn_of_codes(table)
    return _reported(table, chosen, [*names, "use"], Remark("map_data.no_forest"))


def _where_on_atlas_class(table: Table) -> bool:
    """Urban Atlas has each code in words too."""
    return any(re.fullmatch(r"(class|item)20\d\d", word_key(key)) for key in table.keys.where)


def _describes_each_stand(table: Table) -> bool:
    """A map of land uses has no height or kind of tree for every feature."""
    if {"corine", "vegetation"} & {*table.headers}:
        return True
    own = [_words(table, name) != "" for name in ("height", "k_lin", "leaf_type", "wood")]
    return bool(np.any([*own, _each(_words(table, "type"), stands.names_forest)], axis=0).all())


def _warn_of_codes(table: Table) -> None:
    tags = (name for name in ("use", "urban_atlas") if name in table.headers)
    columns = {table.headers[name]: table.cells(name).tolist() for name in tags}
    for header, cells in (table.unread_samples() | columns).items():
        if codes := land_codes.possible_codes(header, cells):
            table.context.warn(
                Remark(
                    "map_data.unknown_codes", name=table.name, header=header, held=some(codes, 8)
                )
            )


def _warn_of_unread_uses(table: Table) -> None:
    """A column of any name may hold land uses. A stand may also just be called "Heide"."""
    for header, cells in table.unread_samples().items():
        texts = [cell[:40] for cell in cells if isinstance(cell, str)]
        words = {text: match[0] for text in texts if (match := _FIRST_WORD.search(fold(text)))}
        open_land = [text for text, word in words.items() if word in stands.OPEN_LAND]
        forest = sum(map(stands.names_forest, words.values()))
        if open_land and 4 * (len(open_land) + forest) > len(words):
            held = some([f"{header} = {text}" for text in open_land], 6)
            table.context.warn(
                Remark("map_data.counted_as_forest", name=table.name, header=header, held=held)
            )


def building_rows(table: Table) -> np.ndarray:
    chosen = np.ones(len(table), bool)
    is_by_hand = _where_names(table, "building", *_LAND_USES, *_OTHER_KINDS)
    if "building" in table.headers and _is_from_osm(table) and not is_by_hand:
        chosen = ~np.isin(_words(table, "building"), ("", "no"))
    names = [column.name for column in BUILDING_TAGS]
    for name in names:
        if not _where_names(table, name):
            chosen &= ~_each(_words(table, name), _OPEN_STRUCTURE.fullmatch)
    if not _where_names(table, "location"):
        chosen &= ~np.isin(_words(table, "location"), _OFF_THE_GROUND)
    return _reported(table, chosen, names, Remark("map_data.no_building"))


def barrier_rows(table: Table) -> np.ndarray:
    names = [column.name for column in BARRIER_TAGS if column.name in table.headers]
    if _where_names(table, *names, *_OTHER_KINDS) or not names or not _is_from_osm(table):
        return np.ones(len(table), bool)
    is_screen = np.any([_words(table, name) == "noisebarrier" for name in names], axis=0)
    chosen = is_screen | np.isin(_words(table, "barrier"), _WALLS)
    guessed = chosen & ~is_screen & (_words(table, "height") == "")
    if guessed.any() and "height" in table.defaults:
        table.context.warn(Remark("map_data.garden_walls", name=table.name, count=guessed.sum()))
    return _reported(table, chosen, names, Remark("map_data.no_wall"))


def _where_names(table: Table, *names: str) -> bool:
    """Whether `where` goes by one of these columns, by our name or the file's."""
    headers = {*names, *(table.headers.get(name, name) for name in names)}
    headers |= set(_OBJECT_TYPES) if "object_type" in names else set()  # ATKIS has two of them
    return bool({*map(word_key, headers)} & {*map(word_key, table.keys.where)})


def _is_from_osm(table: Table) -> bool:
    headers = {header.lower() for header in table.all_headers}
    has_tags = len(headers & {"building", "landuse", "natural", "barrier", "highway"}) > 1
    return has_tags or bool(headers & _OSM_HEADERS)


def _words(table: Table, name: str) -> np.ndarray:
    texts = [cell_text(cell) for cell in table.cells(name)]
    keys = {text: "" if is_empty(text) else word_key(text) for text in set(texts)}
    return np.array([keys[text] for text in texts], object)


def _each(words: np.ndarray, test: Callable[[str], object]) -> np.ndarray:
    outcomes = {word: bool(test(word)) for word in set(words)}
    return np.array([outcomes[word] for word in words], bool)


def _held(table: Table, names: list[str], rows: np.ndarray) -> str:
    """The commonest values in these rows, with their counts."""
    counts: Counter[str] = Counter()
    for row in np.flatnonzero(rows).tolist():
        cells = (
            (name, cell_text(table.cells(name)[row])) for name in names if name in table.headers
        )
        tags = [f"{table.headers[name]} = {text[:40]}" for name, text in cells if text]
        counts[" & ".join(tags) or Remark("map_data.untagged")] += 1
    items = [Remark("map_data.counted", what=what, count=n) for what, n in counts.most_common(6)]
    return some(items, 6, len(counts))


def _reported(table: Table, chosen: np.ndarray, names: list[str], reason: str) -> np.ndarray:
    if not chosen.all():
        remark = Remark(
            "map_data.left_out",
            name=table.name,
            count=(~chosen).sum(),
            total=len(chosen),
            reason=reason,
            held=_held(table, names, ~chosen),
            key=table.key,
        )
        if not chosen.any():
            raise NoRowsError(remark)
        table.context.assume(remark)
    return chosen
