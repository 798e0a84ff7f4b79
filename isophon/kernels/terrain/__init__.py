"""Paths over the terrain raster."""
