"""Treated worlds: each paired with its control, or in the arm of a trial."""
