"""Which files and columns hold the ties, and what their codes mean."""
