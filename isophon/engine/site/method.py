"""The one place where a scenario's method of propagation is chosen."""

import functools
from collections.abc import Callable
from typing import NamedTuple

from isophon.engine.settings.calculation import PropagationSettings
from isophon.engine.site.iso9613 import Iso9613
from isophon.engine.site.iso9613_cells import Iso9613Cells
from isophon.engine.site.tile_geometry import TileGeometry


class PropagationMethod(NamedTuple):
    paths: Iso9613
    """Gives every term of single paths."""
    cells: Callable[[TileGeometry], Iso9613Cells]
    """Makes what gives the energies at the cells of one tile."""


def method_of(propagation: PropagationSettings) -> PropagationMethod:
    paths = Iso9613(propagation)
    return PropagationMethod(paths, functools.partial(Iso9613Cells, paths))
