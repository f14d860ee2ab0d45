"""Maximum likelihood with terms or groups, with the random effects integrated out by Laplace's approximation.

Read in this order: `regressions` (the likelihood given the random effects), `marginal` (the integral over them, with
`blocks` for its linear algebra), `part` (its maximum, found by `optimizer`), `uncertainty` (intervals and tests),
`estimation` (the steps and the ties together) and `totals`.
"""
