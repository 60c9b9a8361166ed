"""Judges a run from outside: equilibrium, recovery and service."""
