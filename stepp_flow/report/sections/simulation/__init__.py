"""The section on simulation."""
