"""How sources and receivers are read."""

from typing import Literal

from isophon.engine.settings.base import LayerKeys, LayerSection


class SourceSettings(LayerSection):
    weighting: Literal["A", "Z"] | None = None


class ReceiverSettings(LayerKeys):
    """The layer keys for the file that `points` is given."""
