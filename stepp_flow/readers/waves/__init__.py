"""Waves: their names, the dates in those, and their order in time."""
