"""Moves of the forces: given the positions, and given only the chance part of each step.

The first need just the cached sums, and suit steps that the ties pin down. Where the ties hardly see the steps,
the positions tell the forces far more exactly than the data do, and only the second get anywhere.
"""

import math

from numpy.random import Generator

from stepp_flow.kernels.compiling import Floats, bare, bare_inlined
from stepp_flow.kernels.sampler.arrays import LIVE, SAVED, Chain, Tuning
from stepp_flow.kernels.sampler.journal import change, close_all, refresh_wave, settle_steps, touch_all
from stepp_flow.kernels.sampler.metropolis import accepts, copy, learned, normal, uniform
from stepp_flow.kernels.sampler.priors import force_prior
from stepp_flow.kernels.sampler.steps import FIRST_SEEN, all_transitions, springs_total, takes_step
from stepp_flow.kernels.sampler.ties import all_ties
from stepp_flow.kernels.springs import PULL, WEIGHT

ALONE, TRADING, CARRYING = range(3)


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
def _propose(theta: Floats, p: int, step: float, optional: bool, rng: Generator) -> float:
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


@bare
def move_forces(chain: Chain, tuning: Tuning, work: Floats, rng: Generator) -> None:
    """Change each force alone; and again, with another giving way so that W stays about the same."""
    steps, prior, theta, stiffness = chain.steps, chain.prior, chain.shared.theta, tuning.stiffness
    current, kept = force_prior(prior, theta), work[0, : len(theta)]
    for wave in range(len(chain.present)):
        for ego in range(chain.present.shape[1]):
            current += steps.log_density[LIVE, wave, ego]
    for index in range(2 * len(theta)):
        p, way = index // 2, index % 2
        other = int(uniform(rng) * len(theta)) if way == TRADING else p
        other = other if prior.is_force[other] else 0
        if not prior.is_force[p] or (way == TRADING and (other == p or theta[other] == 0)):
            continue
        copy(theta, kept)
        if way == ALONE or p == 0:
            correction = _propose(theta, p, tuning.force[p, way], prior.inclusion[p] < 1, rng)
        else:
            step = tuning.force[p, way] * math.exp(0.7 * normal(rng))
            theta[p], correction = walk_force(rng, theta[p], step, prior.inclusion[p] < 1)
        if way == TRADING:
            theta[other] -= (theta[p] - kept[p]) * stiffness[p] / stiffness[other]
        if theta[p] == kept[p]:
            continue
        proposed, accepted = force_prior(prior, theta), False
        if math.isfinite(proposed):
            proposed += all_transitions(steps, chain.peers, chain.sets, chain.position[LIVE])
            accepted = accepts(rng, proposed - current + correction)
            settle_steps(steps, accepted)
        if kept[p] > 0 and theta[p] != 0:
            tuning.force[p, way] = learned(
                tuning.force[p, way], accepted, 0.45, tuning.rate[0], 1e3 if p else 3.0
            )
        if accepted:
            current = proposed
        else:
            copy(kept, theta)


@bare_inlined
def carry(chain: Chain, old: Floats) -> float:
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
            old_slack = 1 / springs_total(steps, old, was, candidate, WEIGHT)
            slack = 1 / springs_total(steps, theta, now, candidate, WEIGHT)
            factor = math.sqrt(slack / old_slack)
            total += position.shape[2] * math.log(factor)
            for axis in range(position.shape[2]):
                chance = position[SAVED, wave + 1, axis, ego] - position[SAVED, wave, axis, ego]
                chance -= springs_total(steps, old, was, candidate, PULL + axis) * old_slack
                move = springs_total(steps, theta, now, candidate, PULL + axis) * slack + factor * chance
                position[LIVE, wave + 1, axis, ego] = position[LIVE, wave, axis, ego] + move
    return total


@bare
def move_forces_and_steps(chain: Chain, tuning: Tuning, work: Floats, rng: Generator) -> None:
    """Change each force, and carry the later positions along."""
    prior, theta, position = chain.prior, chain.shared.theta, chain.position[LIVE]
    kept, ties = work[0, : len(theta)], all_ties(chain.rows, position)
    for p in range(len(theta)):
        if not prior.is_force[p]:
            continue
        copy(theta, kept)
        log_ratio = _propose(theta, p, tuning.force[p, CARRYING], prior.inclusion[p] < 1, rng)
        log_ratio += force_prior(prior, theta) - force_prior(prior, kept)
        accepted = False
        if theta[p] != kept[p] and math.isfinite(log_ratio):
            log_ratio += carry(chain, kept)
            touch_all(chain.journal, chain.steps)
            proposed = all_ties(chain.rows, position)
            log_ratio += (
                proposed - ties + change(chain.journal, chain.sets, chain.steps, chain.peers, position)
            )
            accepted = accepts(rng, log_ratio)
            close_all(chain.journal, chain.sets, chain.steps, chain.position, accepted)
            ties = proposed if accepted else ties
        if kept[p] > 0 and theta[p] != 0:
            tuning.force[p, CARRYING] = learned(tuning.force[p, CARRYING], accepted, 0.3, tuning.rate[0], 3.0)
        if not accepted:
            copy(kept, theta)
