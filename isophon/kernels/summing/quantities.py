"""The energies of one path that a map adds up over its sources, each with a weight."""

OPEN, DOWNWIND, LONG_TERM, SCATTER = 0, 1, 2, 4
"""Without forest; with it; after Cmet; and that times sigma.

The last two come once for each of the two weather regimes, whose number is added.
"""

QUANTITY_COUNT = 6
