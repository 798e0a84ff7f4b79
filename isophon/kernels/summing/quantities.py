"""The energies of one path that a map adds up over its sources, each with a weight."""

OPEN, DOWNWIND, LONG_TERM, SCATTER = 0, 1, 2, 4
"""Without forest; with it; after Cmet (day, then night); and that times sigma (day, then night)."""

TERM_COUNT = 6
