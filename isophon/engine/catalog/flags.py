"""The bits of the layer `flags`."""

import enum


class Flag(enum.IntFlag):
    RECEIVER_IN_STAND = 1
    SOURCE_IN_STAND = 2
    NO_SOURCE_IN_RANGE = 4
    INSIDE_BUILDING = 8
    NO_TERRAIN = 16
    FOREST_ABOVE_10_DB = 32
    FOREST_WEIGHT_BOUNDED = 64


NO_LEVEL = int(Flag.INSIDE_BUILDING | Flag.NO_TERRAIN)
"""The flags under which a receiver has no level, whatever the sources."""

FOREST_FLAGS = int(
    Flag.RECEIVER_IN_STAND
    | Flag.SOURCE_IN_STAND
    | Flag.FOREST_ABOVE_10_DB
    | Flag.FOREST_WEIGHT_BOUNDED
)
"""The flags that cast doubt on the forest's loss."""

FLAG_MEANINGS = {int(flag): str(flag.name).lower() for flag in Flag}
