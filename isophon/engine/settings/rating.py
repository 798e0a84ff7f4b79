"""The TA Lärm assessment."""

from isophon.engine.settings.base import LayerSection, Section


class RatingSettings(Section):
    pass


class ZoningSettings(LayerSection):
    pass
