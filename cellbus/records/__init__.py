"""A run's result and its folder: writing and reading."""
