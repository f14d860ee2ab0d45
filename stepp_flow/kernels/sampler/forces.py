"""Metropolis–Hastings moves of the forces, given the positions.

The neighbor sets stay as they are, so a proposal costs one pass over their cached sums. The first force is basic
drift. A covariate's force is *optional*: its prior has a mass at 0, so these moves also select among models.
"""

import math

from numpy.random import Generator

from stepp_flow.kernels.compiling import Flags, Floats, bare, bare_inlined
from stepp_flow.kernels.priors import force_prior
from stepp_flow.kernels.sampler.arrays import LIVE, Chain, Tuning
from stepp_flow.kernels.sampler.journal import settle_steps
from stepp_flow.kernels.sampler.metropolis import accepts, adapted_step_size, copy, normal, uniform
from stepp_flow.kernels.sampler.steps import all_transitions

ALONE, TRADING = range(2)


@bare_inlined
def walk_force(rng: Generator, force: float, step: float, optional: bool) -> tuple[float, float]:
    """A random-walk proposal for a force, and the log of the Hastings correction.

    For an `optional` force the walk runs over the whole line, where every point v ≤ 0 stands for a force of 0. The
    mass at 0 is spread over those points with the density q(v) = exp(v / step) / step. So a force that is 0 first
    draws its v from q, and the correction is −log q(v) on leaving 0 and +log q(v) on reaching it. One move thus
    serves for births, deaths and changes of size, as a reversible jump (Green, 1995, Biometrika 82).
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
    """Change `theta[p]` in place. Returns the log of the Hastings correction.

    The step size is itself drawn from a lognormal law, since the posterior's width varies greatly. Basic drift walks in
    its logarithm. The larger it is, the less the other forces matter, and so the longer their steps are.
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
    """Multiply all forces by one lognormal factor. Returns the log of the Jacobian.

    That keeps the mean M/W of every step, and changes its variance 1/(2W).
    """
    amount, count = step * normal(rng), 0
    for p in range(len(theta)):
        if is_force[p] and theta[p] > 0:
            theta[p], count = theta[p] * math.exp(amount), count + 1
    return amount * count


@bare
def move_forces(chain: Chain, tuning: Tuning, work: Floats, rng: Generator) -> None:
    """Propose two changes of each force, and then a scaling of all.

    The first changes the force ALONE. The data know the springs' total weight W = Σ θ · stiffness far better than its
    parts, so in the second, TRADING, another force that is chosen at random makes up the difference in W.
    """
    steps = chain.steps
    prior = chain.prior
    theta = chain.shared.theta
    stiffness = tuning.stiffness
    current, kept = force_prior(prior, theta), work[0, : len(theta)]
    for wave in range(len(chain.present)):
        for ego in range(chain.present.shape[1]):
            current += steps.log_density[LIVE, wave, ego]
    for index in range(2 * len(theta) + 1):
        p, way = index // 2, index % 2
        together = p == len(theta)  # the last turn, which scales all
        other = p
        if way == TRADING:
            other = int(uniform(rng) * len(theta))
            if not prior.is_force[other]:
                other = 0
            if other == p or theta[other] == 0:
                continue
        if not (together or prior.is_force[p]):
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
        if together or (kept[p] > 0 and theta[p] != 0):  # births and deaths say nothing of the step size
            largest = 1e3 if p else 3.0
            tuning.force[p, way] = adapted_step_size(
                tuning.force[p, way], accepted, 0.45, tuning.rate[0], largest
            )
        if accepted:
            current = proposed
        else:
            copy(kept, theta)
