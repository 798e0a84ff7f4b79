"""Rays and line segments, in plan and in the vertical section."""
