"""Exact forest maps over level ground, by tracing packets of rays through narrow wedges."""
