"""The joint method's Metropolis-within-Gibbs sampler, compiled.

With z the positions, x the levels and y the ties, its target is the posterior

    p(y | z, coefficients) · Π p(z[t+1], x[t+1] | z[t], x[t], forces, coefficients) · p(first positions) · priors

A step's density jumps whenever an actor enters or leaves a set of nearest neighbors, so no gradient leads through
the whole posterior. Instead each *move* changes one block, and leaves the posterior invariant:

    sites.py            one actor's position, by Hamiltonian Monte Carlo on a surrogate density
    bodies.py           a cluster of actors, by a rigid motion from `rigid.py`
    forces.py           the forces given the positions, and whether each is in the model
    space.py            a force or the spread together with all positions, by a map from `transports.py`
    coefficients.py     the terms, the random effects and their SDs
    first_positions.py  the means and the spread of first positions
    ties.py             the ties that a limit on nominations may hide

`sweep.py` runs them. The factors of the density are in `ties.py`, `steps.py`, `first_positions.py` and `priors.py`.
`arrays.py` has the state and its caches, which `sets.py` and `journal.py` keep up to date.
"""
