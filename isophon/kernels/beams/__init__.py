"""Walls in the narrow beams from a point source, or from its image, to a map's cells.

The walls of a beam are looked up once, and its rays cross them a packet at a time, in float32. A
ray whose rubber band that cannot settle is in doubt, and is left to `walls`.
"""
