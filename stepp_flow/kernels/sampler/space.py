"""Moves of the whole space: a force or the spread changes, and the positions and the ties' terms change with it.

Given the positions, each of these is known far better than the data know it, so a Gibbs sampler would crawl. Each move
here draws a change, applies a one-to-one map T from `transports.py`, and is accepted with probability

    min(1, posterior(T state) / posterior(state) · |det ∂T| · Hastings correction)

The ties' coefficients then make up for the new distances. That shift depends only on the positions, so its Jacobian
is 1.
"""

import math

from numpy.random import Generator

from stepp_flow.kernels.compiling import Floats, bare, bare_inlined
from stepp_flow.kernels.priors import coefficient_prior, force_prior
from stepp_flow.kernels.sampler.arrays import LIVE, Chain, Followers, Tuning
from stepp_flow.kernels.sampler.coefficients import ties_without_gradient
from stepp_flow.kernels.sampler.first_positions import first_positions_density
from stepp_flow.kernels.sampler.forces import propose_force, scale_forces
from stepp_flow.kernels.sampler.journal import close_all, refresh_touched, steps_log_ratio, touch_all
from stepp_flow.kernels.sampler.metropolis import accepts, adapted_step_size, copy, normal, uniform
from stepp_flow.kernels.sampler.ties import set_distances
from stepp_flow.kernels.sampler.transports import STRETCHES, noncentered_update, set_spread, stretch

# The ways to move: each stretch, all forces at once, and from EACH_FORCE on, one for each parameter of the step.
ALL_FORCES, EACH_FORCE = len(STRETCHES), len(STRETCHES) + 1


@bare
def all_priors(chain: Chain) -> float:
    """Every term of the log posterior but the ties and the steps, up to a constant."""
    prior, shared = chain.prior, chain.shared
    total = force_prior(prior, shared.theta)
    total += first_positions_density(prior, chain.first_positions, chain.position[LIVE], shared.spread[0])
    return total + coefficient_prior(prior, shared.coefficients, shared.sds, chain.regressions.slope)


@bare
def compensate(followers: Followers, distance: Floats, coefficients: Floats, sign: float) -> None:
    """Add `sign` · Σ slope · distance, over the pairs with a tie, to the coefficients that are `followers`.

    Subtracting it at the old distances and adding it at the new keeps the odds of the observed ties about the same.
    """
    for tied, pair in enumerate(followers.pair):
        for k, column in enumerate(followers.column):
            coefficients[column] += sign * followers.slope[tied, k] * distance[pair]


@bare_inlined
def propose_space(chain: Chain, way: int, step: float, old: Floats, rng: Generator) -> float:
    """Change the state in one `way`, but for the coefficients. `old` is a copy of the forces before the change.

    Returns the log of the Jacobian times the Hastings correction. That is −∞ for a proposal that changes nothing or
    that the prior rules out, and the positions are then as they were.
    """
    prior, theta = chain.prior, chain.shared.theta
    if way < ALL_FORCES:
        correction = stretch(chain, STRETCHES[way], step * normal(rng))
        refresh_touched(chain.journal, chain.sets, chain.position[LIVE])
        return correction
    if way == ALL_FORCES:
        correction = scale_forces(theta, prior.is_force, step, rng)
    else:
        p = way - EACH_FORCE
        correction = propose_force(theta, p, step, prior.inclusion[p] < 1, rng)
        if theta[p] == old[p]:
            return -math.inf
    if not math.isfinite(force_prior(prior, theta)):
        return -math.inf
    return correction + noncentered_update(chain, old)


@bare
def move_space(chain: Chain, tuning: Tuning, work: Floats, rng: Generator) -> None:
    """Try each way `tuning.tries[way]` times, on average."""
    position, journal, sets, steps = chain.position[LIVE], chain.journal, chain.sets, chain.steps
    shared, regressions = chain.shared, chain.regressions
    theta, coefficients = work[0, : len(shared.theta)], work[1, : len(shared.coefficients)]
    rest = work[2, : len(coefficients)]  # the coefficients less their compensation: no move changes this
    set_distances(regressions, position)
    copy(shared.coefficients, rest)
    compensate(chain.followers, regressions.distance, rest, -1.0)
    current = ties_without_gradient(regressions, shared.coefficients) + all_priors(chain)
    for way in range(len(tuning.tries)):
        for _ in range(int(tuning.tries[way] + uniform(rng))):
            spread, p, accepted = shared.spread[0], max(way - EACH_FORCE, 0), False
            copy(shared.theta, theta)
            copy(shared.coefficients, coefficients)
            touch_all(journal, steps)
            log_ratio = propose_space(chain, way, tuning.space[way], theta, rng)
            if log_ratio > -math.inf:
                set_distances(regressions, position)
                copy(rest, shared.coefficients)
                compensate(chain.followers, regressions.distance, shared.coefficients, 1.0)
                proposed = ties_without_gradient(regressions, shared.coefficients) + all_priors(chain)
                log_ratio += proposed - current + steps_log_ratio(journal, sets, steps, chain.peers, position)
                accepted = accepts(rng, log_ratio)
                current = proposed if accepted else current
            close_all(journal, sets, steps, chain.position, accepted)
            if theta[p] > 0 and shared.theta[p] != 0:
                largest = 1.0 if way < ALL_FORCES else 3.0
                tuning.space[way] = adapted_step_size(
                    tuning.space[way], accepted, 0.35, tuning.rate[0], largest
                )
            if not accepted:
                set_spread(chain, spread)
                copy(theta, shared.theta)
                copy(coefficients, shared.coefficients)
