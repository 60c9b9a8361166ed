"""Stations or users from a register: CSV, a workbook or GeoJSON."""
