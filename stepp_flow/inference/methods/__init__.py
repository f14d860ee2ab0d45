"""The fit methods, one folder each."""
