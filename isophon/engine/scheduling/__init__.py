"""Who computes which tile, and what that will take."""
