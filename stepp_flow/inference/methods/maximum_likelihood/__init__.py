"""Maximum likelihood on observed positions: the method `observed`."""
