"""Data with several classes or schools: signs of them, and which file and row belongs to which."""
