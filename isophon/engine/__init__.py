"""Scenario, grid, tiles, scheduling and results. Opens no file formats."""
