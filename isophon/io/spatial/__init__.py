"""Coordinate systems, positions and shapes, shared by the lists and the geodata layers."""
