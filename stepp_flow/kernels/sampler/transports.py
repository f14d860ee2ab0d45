"""Ways to take all the positions along with a change in the forces or in the spread."""

import math
from typing import NamedTuple

from stepp_flow.kernels.compiling import Floats, bare
from stepp_flow.kernels.sampler.arrays import LIVE, SAVED, Chain
from stepp_flow.kernels.sampler.journal import refresh_wave
from stepp_flow.kernels.sampler.steps import FIRST_SEEN, springs_total, takes_step, to_origin
from stepp_flow.kernels.springs import PULL, WEIGHT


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


@bare
def stretch(chain: Chain, powers: Stretch, amount: float) -> float:
    """Stretch by the factor exp(`amount`). Returns the log of the Jacobian."""
    position, shared, means = chain.position[LIVE], chain.shared, chain.first_positions.mean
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
    set_spread(chain, places * shared.spread[0])
    for p in range(len(shared.theta)):
        if chain.prior.is_force[p] and shared.theta[p] > 0:
            power = powers.forces if p else powers.drift
            shared.theta[p] *= math.exp(amount * power)
            rate += power
    return amount * rate


@bare
def set_spread(chain: Chain, spread: float) -> None:
    """And the levels' means in proportion."""
    means, factor = chain.first_positions.mean, spread / chain.shared.spread[0]
    for row in range(len(means)):
        for axis in range(means.shape[1]):
            means[row, axis] *= factor
    chain.shared.spread[0] = spread


@bare
def noncentered_update(chain: Chain, old: Floats) -> float:
    """Take each step again with the same chance part, now that the forces are no longer `old`.

    Returns the log of the Jacobian.
    """
    position, steps, sums, theta, total = (
        chain.position,
        chain.steps,
        chain.sets.sums,
        chain.shared.theta,
        0.0,
    )
    old_central, central = to_origin(steps, old), to_origin(steps, theta)
    for wave in range(len(chain.present) - 1):
        if wave:
            refresh_wave(chain.sets, position[LIVE], wave)
        for ego in range(len(chain.sets.group)):
            if not takes_step(steps, wave, ego):
                continue
            candidate, was, now = (
                steps.candidate[steps.rows[wave, ego, FIRST_SEEN]],
                sums[SAVED, wave, ego],
                sums[LIVE, wave, ego],
            )
            old_slack = 1 / (springs_total(steps, old, was, candidate, WEIGHT) + old_central)
            slack = 1 / (springs_total(steps, theta, now, candidate, WEIGHT) + central)
            factor = math.sqrt(slack / old_slack)
            total += position.shape[2] * math.log(factor)
            for axis in range(position.shape[2]):
                old_start, start = position[SAVED, wave, axis, ego], position[LIVE, wave, axis, ego]
                old_pull = springs_total(steps, old, was, candidate, PULL + axis) - old_central * old_start
                pull = springs_total(steps, theta, now, candidate, PULL + axis) - central * start
                residual = position[SAVED, wave + 1, axis, ego] - old_start
                residual -= old_pull * old_slack
                position[LIVE, wave + 1, axis, ego] = start + (pull * slack + factor * residual)
    return total
