"""What differs between the editions of ISO 9613-2. No other code knows an edition by its year."""

from typing import NamedTuple


class Edition(NamedTuple):
    damps_ground: bool
    """Kgeo damps the Agr of the general method."""
    mean_height_along_ground: bool
    """hm is the area under the ray over the distance between the ends' feet, not over d."""
    kmet_by_band: bool
    """Kmet depends on the band, and acts on all of Dz."""


EDITIONS = {
    1996: Edition(damps_ground=False, mean_height_along_ground=False, kmet_by_band=False),
    2024: Edition(damps_ground=True, mean_height_along_ground=True, kmet_by_band=True),
}
