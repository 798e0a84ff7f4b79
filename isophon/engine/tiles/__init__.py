"""The fast calculation: the sums of one tile, pair by pair, in float32 and energy."""
