"""Positions from the ties alone, and their alignment."""
