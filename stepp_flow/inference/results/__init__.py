"""A fit, and what is read from it: draws, totals, chances, intervals and simulated data."""
