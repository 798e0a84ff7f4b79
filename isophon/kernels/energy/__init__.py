"""From the geometry of many paths to their energy by band, in float32."""
