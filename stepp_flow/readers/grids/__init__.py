"""Grids of text and what they hold: cells, numbers, headers, and the rows that a study keeps."""
