"""Simulated cluster-randomized trials of one scenario, and their power."""
