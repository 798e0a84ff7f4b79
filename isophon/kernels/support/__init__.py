"""Numba options, the compile cache, and arithmetic that vectorises."""
