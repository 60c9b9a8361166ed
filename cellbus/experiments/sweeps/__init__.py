"""Grids of runs over keys and seeds."""
