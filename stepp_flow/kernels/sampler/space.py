"""Moves of the whole space: a force or the spread changes, the positions with it, and the ties' terms with them.

Given the positions, all of these are known far better than the data know them. So they crawl unless they move together.
"""

import math

from numpy.random import Generator

from stepp_flow.kernels.compiling import Floats, bare, bare_inlined
from stepp_flow.kernels.sampler.arrays import LIVE, Chain, Followers, Tuning
from stepp_flow.kernels.sampler.coefficients import ties_alone
from stepp_flow.kernels.sampler.first_positions import first_positions_density
from stepp_flow.kernels.sampler.forces import propose_force, scale_forces
from stepp_flow.kernels.sampler.journal import change, close_all, refresh_touched, touch_all
from stepp_flow.kernels.sampler.metropolis import accepts, copy, learned, normal, uniform
from stepp_flow.kernels.sampler.priors import coefficient_prior, force_prior
from stepp_flow.kernels.sampler.ties import measure
from stepp_flow.kernels.sampler.transports import STRETCHES, noncentered_update, set_spread, stretch

# The ways to move: each stretch, all forces at once, and from EACH_FORCE on, one for each parameter of the step.
ALL_FORCES, EACH_FORCE = len(STRETCHES), len(STRETCHES) + 1


@bare
def all_priors(chain: Chain) -> float:
    """Every term of the log posterior but the ties and the steps, up to a constant."""
    prior, shared = chain.prior, chain.shared
    total = force_prior(prior, shared.theta) + first_positions_density(
        prior, chain.first_positions, chain.position[LIVE], shared.spread[0]
    )
    return total + coefficient_prior(prior, shared.coefficients, shared.sds, chain.regressions.slope)


@bare
def follow(followers: Followers, distance: Floats, coefficients: Floats, sign: float) -> None:
    """Add to the coefficients, or take from them, what stands in for the distances of the pairs with a tie."""
    for tied, pair in enumerate(followers.pair):
        for k, column in enumerate(followers.column):
            coefficients[column] += sign * followers.slope[tied, k] * distance[pair]


@bare_inlined
def propose_space(chain: Chain, way: int, step: float, old: Floats, rng: Generator) -> float:
    """Change the state, but for the coefficients. Returns the log of the Jacobian and the Hastings correction.

    That is minus infinity if there is nothing to decide, and the positions are then as they were.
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
    return (
        correction + noncentered_update(chain, old) if math.isfinite(force_prior(prior, theta)) else -math.inf
    )


@bare
def move_space(chain: Chain, tuning: Tuning, work: Floats, rng: Generator) -> None:
    """Try each way as often as the tuning says."""
    position, journal, sets, steps = chain.position[LIVE], chain.journal, chain.sets, chain.steps
    shared, regressions = chain.shared, chain.regressions
    theta, coefficients = work[0, : len(shared.theta)], work[1, : len(shared.coefficients)]
    rest = work[
        2, : len(coefficients)
    ]  # the coefficients less what follows the distances, which no way changes
    measure(regressions, position)
    copy(shared.coefficients, rest)
    follow(chain.followers, regressions.distance, rest, -1.0)
    current = ties_alone(regressions, shared.coefficients) + all_priors(chain)
    for way in range(len(tuning.tries)):
        for _ in range(int(tuning.tries[way] + uniform(rng))):
            spread, p, accepted = shared.spread[0], max(way - EACH_FORCE, 0), False
            copy(shared.theta, theta)
            copy(shared.coefficients, coefficients)
            touch_all(journal, steps)
            log_ratio = propose_space(chain, way, tuning.space[way], theta, rng)
            if log_ratio > -math.inf:
                measure(regressions, position)
                copy(rest, shared.coefficients)
                follow(chain.followers, regressions.distance, shared.coefficients, 1.0)
                proposed = ties_alone(regressions, shared.coefficients) + all_priors(chain)
                log_ratio += proposed - current + change(journal, sets, steps, chain.peers, position)
                accepted = accepts(rng, log_ratio)
                current = proposed if accepted else current
            close_all(journal, sets, steps, chain.position, accepted)
            if theta[p] > 0 and shared.theta[p] != 0:
                largest = 1.0 if way < ALL_FORCES else 3.0
                tuning.space[way] = learned(tuning.space[way], accepted, 0.35, tuning.rate[0], largest)
            if not accepted:
                set_spread(chain, spread)
                copy(theta, shared.theta)
                copy(coefficients, shared.coefficients)
