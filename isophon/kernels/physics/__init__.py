"""The published formulas and constants, free of any geometry or raster."""
