"""Paths through the forest raster."""
