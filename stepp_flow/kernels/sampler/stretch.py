"""Moves that stretch the whole space, and carry along the parameters that go with its scale.

Given the positions, the ties' coefficients and the forces are known far better than the data know them. So they
crawl, unless the positions change with them.
"""

import math
from typing import NamedTuple

from numpy.random import Generator

from stepp_flow.kernels.compiling import Floats, bare, bare_inlined
from stepp_flow.kernels.sampler.arrays import LIVE, Chain, Tuning
from stepp_flow.kernels.sampler.coefficients import ties_of
from stepp_flow.kernels.sampler.entrances import all_entrances
from stepp_flow.kernels.sampler.journal import change, close_all, refresh_touched, touch_all
from stepp_flow.kernels.sampler.metropolis import accepts, copy, learned, normal
from stepp_flow.kernels.sampler.priors import coefficient_prior, force_prior
from stepp_flow.kernels.sampler.ties import measure


class Stretch(NamedTuple):
    """The power of the stretch's factor by which each of these is multiplied."""

    places: float  # actors' mean positions, and the spread
    moves: float  # their positions around those
    drift: float
    forces: float


STRETCHES = (
    Stretch(places=1.0, moves=1.0, drift=-2.0, forces=0.0),  # all of it; a far spring weakens by itself
    Stretch(places=0.0, moves=1.0, drift=-2.0, forces=-2.0),  # the steps alone
)


@bare_inlined
def stretch(chain: Chain, follow: Floats, powers: Stretch, amount: float) -> float:
    """Stretch by the factor exp(`amount`). Returns the log of the Jacobian."""
    position, shared, means = chain.position[LIVE], chain.shared, chain.entrances.mean
    places, moves = math.exp(amount * powers.places), math.exp(amount * powers.moves)
    rate = (1 + means.size) * powers.places
    for actor in range(position.shape[2]):
        for axis in range(position.shape[1]):
            total, count = 0.0, 0
            for wave in range(len(position)):
                total, count = total + position[wave, axis, actor], count + chain.present[wave, actor]
            for wave in range(len(position)):
                if chain.present[wave, actor]:
                    deviation = position[wave, axis, actor] - total / count
                    position[wave, axis, actor] = places * total / count + moves * deviation
            rate += powers.places + (count - 1) * powers.moves if count else 0.0
    for row in range(len(means)):
        for axis in range(position.shape[1]):
            means[row, axis] *= places
    for k in range(len(follow)):
        shared.coefficients[k] += follow[k] * shared.spread[0] * (places - 1)
    shared.spread[0] *= places
    for p in range(len(shared.theta)):
        if chain.prior.is_force[p] and shared.theta[p] > 0:
            power = powers.forces if p else powers.drift
            shared.theta[p] *= math.exp(amount * power)
            rate += power
    return amount * rate


@bare
def all_priors(chain: Chain) -> float:
    """Every term of the log posterior but the ties and the steps, up to a constant."""
    prior, shared = chain.prior, chain.shared
    total = force_prior(prior, shared.theta) + all_entrances(
        prior, chain.entrances, chain.position[LIVE], shared.spread[0]
    )
    return total + coefficient_prior(prior, shared.coefficients, shared.sds, chain.regressions.slope)


@bare
def move_scales(chain: Chain, tuning: Tuning, work: Floats, rng: Generator, ties: float) -> None:
    """Try each stretch. `ties` is the current log-likelihood of the ties."""
    position, journal, sets, steps = chain.position[LIVE], chain.journal, chain.sets, chain.steps
    shared, means = chain.shared, chain.entrances.mean
    fixed = shared.coefficients[: len(tuning.follow)]
    for index, powers in enumerate(STRETCHES):
        spread, log_ratio = shared.spread[0], -ties - all_priors(chain)
        copy(shared.theta, work[0])
        copy(fixed, work[1])
        log_ratio += stretch(chain, tuning.follow, powers, tuning.stretch[index] * normal(rng))
        measure(chain.regressions, position)
        proposed = ties_of(chain.regressions, shared.coefficients)
        touch_all(journal, steps)
        refresh_touched(journal, sets, position)
        log_ratio += proposed + all_priors(chain) + change(journal, sets, steps, chain.peers, position)
        accepted = accepts(rng, log_ratio)
        close_all(journal, sets, steps, chain.position, accepted)
        if accepted:
            ties = proposed
        else:
            for row in range(len(means)):
                for axis in range(means.shape[1]):
                    means[row, axis] *= spread / shared.spread[0]
            shared.spread[0] = spread
            copy(work[0, : len(shared.theta)], shared.theta)
            copy(work[1, : len(fixed)], fixed)
        tuning.stretch[index] = learned(tuning.stretch[index], accepted, 0.4, tuning.rate[0], 1.0)
