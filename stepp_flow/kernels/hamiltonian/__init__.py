"""The log density of a smooth posterior and its gradient, and the leapfrog step of Hamiltonian Monte Carlo."""
