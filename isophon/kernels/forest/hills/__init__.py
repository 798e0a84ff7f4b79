"""The forest over terrain, for the wedges of cells that `terrain.sightlines` traces.

The cells of a wedge share a list of rectangular patches of forest. Each path keeps its own ground
profile and rubber band, so the result is that of `forest.site_paths` up to float32's rounding.
u and v are those of `terrain.octant`, in terrain cells.
"""
