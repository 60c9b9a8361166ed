"""Searches for the smallest passing faults that break a protocol. `conduct` ties the parts together."""
