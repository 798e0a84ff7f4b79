"""Lines and areas, split into pieces."""
