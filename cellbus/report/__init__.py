"""A run record as one HTML page."""
