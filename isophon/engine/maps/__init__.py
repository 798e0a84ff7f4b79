"""The fast calculation: the sums of one tile, in float32 and energy."""
