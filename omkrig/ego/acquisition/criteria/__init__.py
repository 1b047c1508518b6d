"""Infill criteria, one a file."""
