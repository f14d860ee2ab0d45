"""Groups that are fitted each alone, and then combined."""
