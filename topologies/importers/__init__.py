"""Reads people's own files: sites, gains and traces."""
