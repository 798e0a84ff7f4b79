"""The far field of a map: sources over open, level ground, summed on coarse lattices."""
