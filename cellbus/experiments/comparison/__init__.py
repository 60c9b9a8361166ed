"""Policies, protocols and signalling modes side by side on one network."""
