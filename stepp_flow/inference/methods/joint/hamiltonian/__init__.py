"""Hamiltonian Monte Carlo for a joint fit whose posterior is smooth."""
