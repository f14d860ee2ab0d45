"""Moves of the forces given the positions, which need just the cached sums."""

import math

from numpy.random import Generator

from stepp_flow.kernels.compiling import Flags, Floats, bare, bare_inlined
from stepp_flow.kernels.sampler.arrays import LIVE, Chain, Tuning
from stepp_flow.kernels.sampler.journal import settle_steps
from stepp_flow.kernels.sampler.metropolis import accepts, copy, learned, normal, uniform
from stepp_flow.kernels.sampler.priors import force_prior
from stepp_flow.kernels.sampler.steps import all_transitions

ALONE, TRADING = range(2)


@bare_inlined
def walk_force(rng: Generator, force: float, step: float, optional: bool) -> tuple[float, float]:
    """A proposed force, and the log of the Hastings correction.

    The walk of an `optional` force runs over the whole line, where every point below 0 means "excluded". The
    mass at 0 is spread there as an exponential law one step wide, so one move serves for births and deaths.
    """
    correction = 0.0
    if optional and force == 0:
        force = step * math.log(1 - uniform(rng))
        correction -= force / step - math.log(step)
    force += step * normal(rng)
    if optional and force <= 0:
        return 0.0, correction + force / step - math.log(step)
    return force, correction


@bare_inlined
def propose_force(theta: Floats, p: int, step: float, optional: bool, rng: Generator) -> float:
    """Change one force. Returns the log of the Hastings correction.

    Basic drift walks in its logarithm. The larger it is, the less the others matter and the further they walk.
    """
    step *= math.exp(0.7 * normal(rng))
    if p == 0:
        correction = step * normal(rng)
        theta[0] *= math.exp(correction)
    else:
        theta[p], correction = walk_force(
            rng, theta[p], min(step * math.sqrt(1 + theta[0]), 1 + step), optional
        )
    return correction


@bare_inlined
def scale_forces(theta: Floats, is_force: Flags, step: float, rng: Generator) -> float:
    """Multiply all forces alike, which changes only the length of the steps. Returns the log of the Jacobian."""
    amount, count = step * normal(rng), 0
    for p in range(len(theta)):
        if is_force[p] and theta[p] > 0:
            theta[p], count = theta[p] * math.exp(amount), count + 1
    return amount * count


@bare
def move_forces(chain: Chain, tuning: Tuning, work: Floats, rng: Generator) -> None:
    """Change each force alone; and again, with another giving way so that W stays about the same."""
    steps, prior, theta, stiffness = chain.steps, chain.prior, chain.shared.theta, tuning.stiffness
    current, kept = force_prior(prior, theta), work[0, : len(theta)]
    for wave in range(len(chain.present)):
        for ego in range(chain.present.shape[1]):
            current += steps.log_density[LIVE, wave, ego]
    for index in range(2 * len(theta) + 1):
        p, way = index // 2, index % 2
        other = int(uniform(rng) * len(theta)) if way == TRADING else p
        other = other if way == ALONE or prior.is_force[other] else 0
        together = p == len(theta)
        if not (together or prior.is_force[p]) or (way == TRADING and (other == p or theta[other] == 0)):
            continue
        copy(theta, kept)
        if together:
            correction = scale_forces(theta, prior.is_force, tuning.force[p, way], rng)
        elif way == ALONE or p == 0:
            correction = propose_force(theta, p, tuning.force[p, way], prior.inclusion[p] < 1, rng)
        else:
            step = tuning.force[p, way] * math.exp(0.7 * normal(rng))
            theta[p], correction = walk_force(rng, theta[p], step, prior.inclusion[p] < 1)
        if way == TRADING:
            theta[other] -= (theta[p] - kept[p]) * stiffness[p] / stiffness[other]
        if not together and theta[p] == kept[p]:
            continue
        proposed, accepted = force_prior(prior, theta), False
        if math.isfinite(proposed):
            proposed += all_transitions(steps, chain.peers, chain.sets, chain.position[LIVE])
            accepted = accepts(rng, proposed - current + correction)
            settle_steps(steps, accepted)
        if together or (kept[p] > 0 and theta[p] != 0):
            tuning.force[p, way] = learned(
                tuning.force[p, way], accepted, 0.45, tuning.rate[0], 1e3 if p else 3.0
            )
        if accepted:
            current = proposed
        else:
            copy(kept, theta)
