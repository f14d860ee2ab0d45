"""A table for a manuscript: in LaTeX, or for Word. Both are laid out to fit an A4 page."""
