"""Source and receiver lists."""
