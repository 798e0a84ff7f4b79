"""Factors and sums by band for the cells of a map, in float32."""
