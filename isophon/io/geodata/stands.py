"""A stand's height and attenuation, from the columns of polygons or of a class table."""

import re

import numpy as np

from isophon.errors import InputError
from isophon.io.geodata.classes import CORINE_CODES, CORINE_HEADERS
from isophon.io.tables.columns import DECIBELS_PER_KM, METRES, Column, word_key
from isophon.io.tables.layout import cell_text
from isophon.io.tables.numbers import is_empty
from isophon.io.tables.table import Table
from isophon.remarks import Remark

MAX_HEIGHT_M = 100.0
K_DB_PER_KM = {"coniferous": 12.0, "deciduous": 6.0, "mixed": 9.0}
"""Hirsch and Hammelmann measured the first two; the third is their mean."""
CORINE_TYPES = {311: "deciduous", 312: "coniferous", 313: "mixed"}

_NO_FOREST = -1.0
_WORDS = {
    "coniferous": ("needleleaved", "conifer", "Nadelwald", "Nadelholz", "Nadel", "Nadelbäume"),
    "deciduous": ("broadleaved", "broadleaf", "Laubwald", "Laubholz", "Laub", "Laubbäume"),
    "mixed": ("Mischwald", "Misch", "gemischt", "Laub- und Nadelholz"),
}
# ATKIS and ALKIS (Vegetationsmerkmal). A stand with some trees of the other kind counts as mixed.
_OFFICIAL = {
    "deciduous": ("1100",),
    "coniferous": ("1200",),
    "mixed": ("1300", "1310", "1320", "Laubwald mit Nadelholz", "Nadelwald mit Laubholz"),
}
_OFFICIAL_OPEN = (*range(1010, 1061), 1250, 1260, 1400, 1500)
OPEN_LAND = frozenset(
    map(
        word_key,
        (
            *("farmland", "farmyard", "farm", "cropland", "crop", "arable", "agriculture", "field"),
            *("meadow", "grass", "grassland", "pasture", "orchard", "vineyard", "scrub", "shrub"),
            *("heath", "wetland", "water", "residential", "industrial", "commercial", "urban"),
            *("Acker", "Ackerland", "Grünland", "Wiese", "Feld", "Landwirtschaft", "Offenland"),
            *("Heide", "Moor", "Sumpf", "Gewässer", "Wasser", "Siedlung", "Wohnbaufläche"),
            *("pastures", "Straßenverkehr", "Bahnverkehr", "offen", "non-forest", "Nichtwald"),
        ),
    )
)
_FOREST = re.compile(
    r"(?!kein|no(n|t)?(forest|wood)|nicht)\w{0,30}(wald|forst|forest|wood|woodland)s?"
    r"|(wald|forstwirtschafts?)(flaeche)?|trees|treecover|43002"
)
_TYPES = {
    **K_DB_PER_KM,
    **{word: K_DB_PER_KM[kind] for kind, words in _WORDS.items() for word in words},
    **{word: K_DB_PER_KM[kind] for kind, words in _OFFICIAL.items() for word in words},
    **dict.fromkeys(map(str, _OFFICIAL_OPEN), _NO_FOREST),
    **{f"{kind} forest": K_DB_PER_KM[kind] for kind in K_DB_PER_KM},
    **dict.fromkeys(("open", "no forest", "kein Wald", *map(str, CORINE_CODES)), _NO_FOREST),
    **{str(code): K_DB_PER_KM[kind] for code, kind in CORINE_TYPES.items()},
    **{str(23 + at): K_DB_PER_KM[kind] for at, kind in enumerate(CORINE_TYPES.values())},
}
# OpenStreetMap's own `type` tag, and words that name no kind of tree.
_SILENT = (
    *("multipolygon", "boundary", "site", "yes", "evergreen", "leafless", "unknown", "9999"),
    *("forest", "wood", "woods", "woodland", "wald", "forst", "axwald", "43002"),
)
_BY_KEY = {word_key(word): k for word, k in _TYPES.items()} | dict.fromkeys(_SILENT, np.nan)
_UNKNOWN = Remark("forest.unknown_type")
_TYPE_COLUMNS = ("type", "leaf_type", "wood", "vegetation", "corine")

COLUMNS = (
    Column(
        "height",
        ("Höhe", "Bestandshöhe", "Bestandeshöhe", "Baumhöhe", "stand height", "tree height", "h"),
        METRES,
        low=0,
        high=MAX_HEIGHT_M,
        remedy=Remark("forest.give_height", most=MAX_HEIGHT_M),
    ),
    Column("k_lin", ("k", "Dämpfung"), DECIBELS_PER_KM, 0, 1000),
    Column("type", ("Typ", "Waldtyp", "Waldart", "Bestandstyp", "forest type")),
    Column("leaf_type"),
    Column("wood"),
    Column("vegetation", ("VEG", "Vegetationsmerkmal"), first_wins=True),
    Column("corine", CORINE_HEADERS, first_wins=True),
)


def read_stands(table: Table, rows: np.ndarray, needs_k: bool) -> tuple[np.ndarray, np.ndarray]:
    """Height in m and attenuation in dB/km, both 0 for what is no forest.

    A row's own `k_lin` comes first, then its own type, and then the defaults in that order.
    """
    own_k, faults = table.read_numbers("k_lin")
    fallback_k = default_k(table)
    for row, fault in faults.items():
        if rows[row]:
            table.fault(row, fault, "k_lin", has_default=not np.isnan(fallback_k))
    k = own_k
    for name in _TYPE_COLUMNS:
        if name in table.headers:
            k = np.where(np.isnan(k), _k_of_types(table, name, rows & np.isnan(k), fallback_k), k)
    rows = rows & (k != _NO_FOREST)
    lacking = rows & np.isnan(k) & ~table.faulty
    height_m = np.ones(len(table))
    if rows.any():
        height_m = table.numbers("height", required=True, rows=rows)
    lacking &= height_m != 0
    if lacking.any() and not np.isnan(fallback_k):
        table.context.assume(
            Remark(
                "forest.k_from_defaults",
                name=table.name,
                k=fallback_k,
                count=lacking.sum(),
                total=len(table),
            )
        )
    elif needs_k:
        table.reject(
            lacking,
            Remark("forest.no_type"),
        )
    k = np.nan_to_num(np.where(np.isnan(k), fallback_k, k))
    is_forest = rows & (height_m > 0)
    return np.where(is_forest, height_m, 0.0), np.where(is_forest, k, 0.0)


def names_forest(key: str) -> bool:
    """Of a cell, as `word_key` gives it."""
    return _BY_KEY.get(key, np.nan) > 0 or bool(_FOREST.fullmatch(key))


def default_k(table: Table) -> float:
    if "k_lin" in table.defaults:
        return table.default_number("k_lin")
    name = next((name for name in _TYPE_COLUMNS if name in table.defaults), None)
    if name is None:
        return np.nan
    k = _BY_KEY.get(word_key(str(table.defaults[name])), _NO_FOREST)
    if k == _NO_FOREST:
        raise InputError(f'{table.key}.defaults: {name} = "{table.defaults[name]}" {_UNKNOWN}.')
    return k


def _k_of_types(table: Table, name: str, rows: np.ndarray, fallback_k: float) -> np.ndarray:
    words = [cell_text(cell) for cell in table.cells(name)]
    own_names = {word_key(name), word_key(table.headers[name])}
    is_picked = any(word_key(header) in own_names for header in table.keys.where)

    def k_of(word: str) -> float | None:
        key = word_key(word)
        if is_empty(word) or key in _BY_KEY:
            return _BY_KEY.get(key, np.nan)
        if key in OPEN_LAND:  # unless `where` asks for it, and so calls it forest
            return np.nan if is_picked else _NO_FOREST
        # Not every column "vegetation" holds the official codes.
        takes_default = name == "vegetation" or (is_picked and not np.isnan(fallback_k))
        return np.nan if takes_default else None

    meaning = {word: k_of(word) for word in {*words}}
    for row in np.flatnonzero(rows).tolist():
        if meaning[words[row]] is None:
            table.fault(row, _UNKNOWN, name, has_default=not np.isnan(fallback_k))
    return np.array([meaning[word] for word in words], float)
