"""The behavior and the controls."""
