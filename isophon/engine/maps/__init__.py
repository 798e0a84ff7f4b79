"""The layers of a map, from the sums of its tiles and its far field."""
