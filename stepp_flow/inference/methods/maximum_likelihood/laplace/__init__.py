"""Maximum likelihood with terms or groups, whose offsets are integrated out by Laplace's method."""
