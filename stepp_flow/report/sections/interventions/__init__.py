"""The section on interventions."""
