"""The forest over terrain, from one source to the cells of a map, in float32 loops that vectorise.

The cells of a narrow wedge share a list of rectangular patches of forest. Each path keeps its own
ground profile and rubber band, so the result is that of `forest.site_paths` up to rounding.
"""
