"""One-to-one maps that take all the positions along with a change in the forces or in the spread."""

import math
from typing import NamedTuple

from stepp_flow.kernels.compiling import Floats, bare
from stepp_flow.kernels.sampler.arrays import LIVE, SAVED, Chain
from stepp_flow.kernels.sampler.journal import refresh_wave
from stepp_flow.kernels.sampler.steps import FIRST_SEEN, springs_total, takes_step, to_origin
from stepp_flow.kernels.springs import PULL, WEIGHT


class Stretch(NamedTuple):
    """The powers of a common factor by which a stretch multiplies each of these."""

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
    """Stretch the LIVE state by the factor f = exp(`amount`). Returns the log of the Jacobian.

    An actor's mean position z̄ over its waves, and its deviations from that, scale apart:

        z ← f^places · z̄ + f^moves · (z − z̄)

    The log Jacobian is `amount` times the sum of the powers of all free coordinates. For each axis of an actor with n
    waves, those are one mean and n − 1 deviations.
    """
    position, shared, means = chain.position[LIVE], chain.shared, chain.first_positions.mean
    places, moves = math.exp(amount * powers.places), math.exp(amount * powers.moves)
    total_power = (1 + means.size) * powers.places
    for actor in range(position.shape[2]):
        for axis in range(position.shape[1]):
            total, count = 0.0, 0
            for wave in range(len(position)):
                total = total + position[wave, axis, actor]
                count = count + chain.present[wave, actor]
            for wave in range(len(position)):
                if chain.present[wave, actor]:
                    deviation = position[wave, axis, actor] - total / count
                    position[wave, axis, actor] = places * total / count + moves * deviation
            total_power += powers.places + (count - 1) * powers.moves if count else 0.0
    set_spread(chain, places * shared.spread[0])
    for p in range(len(shared.theta)):
        if chain.prior.is_force[p] and shared.theta[p] > 0:
            power = powers.forces if p else powers.drift
            shared.theta[p] *= math.exp(amount * power)
            total_power += power
    return amount * total_power


@bare
def set_spread(chain: Chain, spread: float) -> None:
    """Set the spread, and scale the means of first positions in proportion."""
    means, factor = chain.first_positions.mean, spread / chain.shared.spread[0]
    for row in range(len(means)):
        for axis in range(means.shape[1]):
            means[row, axis] *= factor
    chain.shared.spread[0] = spread


@bare
def noncentered_update(chain: Chain, old: Floats) -> float:
    """Move the positions so that each step keeps the standardized residual that it had under the `old` forces.

    A step is z' = z + M/W + ε / √(2W), with ε standard normal. Holding every ε fixed while W and M change is the
    non-centered parameterization (Papaspiliopoulos, Roberts and Sköld, 2007, Statistical Science 22). The waves are
    taken in order, since a wave's new positions set the springs of the next step. The map is triangular, so the log
    of its Jacobian, which is returned, is the sum over the steps of (dimensions / 2) · log(old W / new W).
    """
    position = chain.position
    steps = chain.steps
    sums = chain.sets.sums
    theta = chain.shared.theta
    total = 0.0
    old_central, central = to_origin(steps, old), to_origin(steps, theta)
    for wave in range(len(chain.present) - 1):
        if wave:
            refresh_wave(chain.sets, position[LIVE], wave)
        for ego in range(len(chain.sets.group)):
            if not takes_step(steps, wave, ego):
                continue
            candidate = steps.candidate[steps.rows[wave, ego, FIRST_SEEN]]
            old_sums = sums[SAVED, wave, ego]
            new_sums = sums[LIVE, wave, ego]
            old_inverse_weight = 1 / (springs_total(steps, old, old_sums, candidate, WEIGHT) + old_central)
            inverse_weight = 1 / (springs_total(steps, theta, new_sums, candidate, WEIGHT) + central)
            factor = math.sqrt(inverse_weight / old_inverse_weight)
            total += position.shape[2] * math.log(factor)
            for axis in range(position.shape[2]):
                old_start = position[SAVED, wave, axis, ego]
                start = position[LIVE, wave, axis, ego]
                old_pull = (
                    springs_total(steps, old, old_sums, candidate, PULL + axis) - old_central * old_start
                )
                pull = springs_total(steps, theta, new_sums, candidate, PULL + axis) - central * start
                residual = position[SAVED, wave + 1, axis, ego] - old_start
                residual -= old_pull * old_inverse_weight
                position[LIVE, wave + 1, axis, ego] = start + (pull * inverse_weight + factor * residual)
    return total
