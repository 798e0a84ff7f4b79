"""What a calculation takes and gives: grid, sources, scenario, paths and results."""
