"""The sections on a fit: its estimates, its groups and its chains."""
