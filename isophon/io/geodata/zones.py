"""Ground zones from polygons or a raster, and the zoning plan."""

import numpy as np

from isophon.engine.model.geodata import FeatureLayer
from isophon.engine.settings.geodata import GroundSettings
from isophon.engine.settings.rating import ZoningSettings
from isophon.errors import InputError
from isophon.io.geodata.classes import (
    CORINE_HEADERS,
)
from isophon.io.geodata.features import open_features
from isophon.io.geodata.ground_raster import CORINE_G, G_COLUMN, raster_zones
from isophon.io.geodata.inputs import named_inputs, only_vectors
from isophon.io.geodata.mosaic import open_mosaics
from isophon.io.geodata.shapes import Rows, Schema
from isophon.io.geodata.study_area import StudyArea
from isophon.io.lists.areas import AREA, UNRATED, read_areas
from isophon.io.spatial.geometry import POLYGONS
from isophon.io.tables.columns import Column
from isophon.remarks import Remark

_CORINE = Column("corine", CORINE_HEADERS, first_wins=True)
_SPECIAL_USE = Column("sondernutzung", ("sondernutz", "allgemein"), first_wins=True)
_CARE_USES = ("1300", "23000", "Kurgebiet", "Klinikgebiet")
"""Of XPlanung's XP_Sondernutzungen."""


def read_zoning(section: ZoningSettings, site: StudyArea) -> FeatureLayer:
    schema = Schema("zoning", (POLYGONS,), [AREA, _SPECIAL_USE], _area_values)
    return open_features(named_inputs(section, "zoning", site.context), section, schema, site).layer


def _area_values(rows: Rows) -> dict[str, np.ndarray]:
    rows.table.require("area")
    areas = read_areas(rows.table, may_be_unrated=True)
    areas[(areas == UNRATED) & np.isin(rows.table.text("sondernutzung"), _CARE_USES)] = "KUR"
    rows.warn(rows.used & (areas == UNRATED), Remark("map_data.unrated_zones"))
    rows.warn(rows.used & (areas == "") & ~rows.table.faulty, Remark("features.no_area_type"))
    return {"area": areas, "keep": (areas != "") & (areas != UNRATED)}


def read_ground(section: GroundSettings, site: StudyArea) -> FeatureLayer:
    inputs = named_inputs(section, "ground", site.context)
    polygons = only_vectors(inputs, "ground")
    if not polygons:
        return raster_zones(open_mosaics(inputs, section, "ground", site), section, site)
    if section.classes is not None:
        raise InputError(
            f"ground.classes is for a class raster, and {polygons[0].name} holds polygons. Give "
            "them the column g."
        )
    schema = Schema("ground", (POLYGONS,), [G_COLUMN, _CORINE], _ground_values)
    return open_features(polygons, section, schema, site).layer


def _ground_values(rows: Rows) -> dict[str, np.ndarray]:
    table = rows.table
    if "corine" not in table.headers or "g" in table.headers:
        return {"g": table.numbers("g", required=True, rows=rows.used)}
    table.context.assume(Remark("ground.from_corine", name=table.name))
    options = {str(code): g for code, g in CORINE_G.items()}
    g = table.choice("corine", options, missing=table.default_number("g"), rows=rows.used)
    return {"g": g, "keep": ~np.isnan(g)}
