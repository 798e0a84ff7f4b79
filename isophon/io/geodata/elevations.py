"""Which numbers can be elevations, in a raster or at points."""

LOWEST_M, HIGHEST_M = -500.0, 9000.0
"""Dry land lies between them. Other values mark voids, whether or not the file says so."""
