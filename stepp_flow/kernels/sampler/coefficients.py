"""Moves of the regressions' coefficients and of the random effects' SDs, given the positions.

The coefficients (the intercept, the terms, the logits of persistence and the random effects) have a smooth
conditional density, so they move together by Hamiltonian Monte Carlo (Neal, 2011, Handbook of Markov Chain Monte
Carlo, chapter 5). `work` is scratch space (4, at least the number of coefficients).
"""

import math

from numpy.random import Generator

from stepp_flow.kernels.compiling import Floats, bare, bare_inlined
from stepp_flow.kernels.priors import Prior, coefficient_prior, sd_density
from stepp_flow.kernels.regression import level_likelihood, tie_likelihood
from stepp_flow.kernels.sampler.arrays import Regressions, Shared, Tuning
from stepp_flow.kernels.sampler.metropolis import accepts, adapted_step_size, copy, kinetic, normal, uniform

_TRAJECTORY_LENGTH = 1.5  # in posterior SDs
_MOST_LEAPFROG_STEPS = 12


@bare
def ties_with_gradient(regressions: Regressions, coefficients: Floats) -> float:
    """The log-likelihood of the ties, times the tempering power. `regressions.slope` is set to its gradient."""
    slope, power = regressions.slope, regressions.power[0]
    slope.fill(0.0)
    total = tie_likelihood(regressions.pairs, coefficients, regressions.distance, regressions.near, slope)
    for k in range(len(slope)):
        slope[k] *= power
    return power * total


@bare
def ties_without_gradient(regressions: Regressions, coefficients: Floats) -> float:
    """The log-likelihood of the ties, times the tempering power."""
    pairs, no_slope = regressions.pairs, regressions.slope[:0]
    return regressions.power[0] * tie_likelihood(
        pairs, coefficients, regressions.distance, regressions.near, no_slope
    )


@bare
def steps_with_gradient(regressions: Regressions, coefficients: Floats) -> float:
    """The log-likelihood of the steps. Its gradient is added to `regressions.slope`."""
    return level_likelihood(regressions.choices, coefficients, regressions.springs, regressions.slope)


@bare
def _log_density(
    regressions: Regressions, prior: Prior, shared: Shared, root: Floats, scale: Floats, gradient: Floats
) -> tuple[float, float, float]:
    """The log densities of the ties, the steps and the prior.

    `gradient` (coefficient) is set to Lᵀ times the gradient of their sum, with L as in `move_coefficients`.
    """
    ties = ties_with_gradient(regressions, shared.coefficients)
    levels = steps_with_gradient(regressions, shared.coefficients)
    priors = coefficient_prior(prior, shared.coefficients, shared.sds, gradient)
    slope = regressions.slope
    for k in range(len(slope) - 1):
        slope[k] += gradient[k]
        gradient[k] = slope[k] * scale[k]
    for k in range(len(root)):
        for other in range(len(root)):
            gradient[k] += root[other, k] * slope[other]
    return ties, levels, priors


@bare
def move_coefficients(
    regressions: Regressions, prior: Prior, shared: Shared, tuning: Tuning, work: Floats, rng: Generator
) -> tuple[float, float]:
    """One trajectory of Hamiltonian Monte Carlo. Returns the log-likelihoods of the ties and the steps after it.

    With c the coefficients, p a standard normal momentum, g the gradient of the log posterior and ε the step size, a
    leapfrog step is

        p ← p + (ε/2) Lᵀ g,    c ← c + ε L p,    p ← p + (ε/2) Lᵀ g

    L Lᵀ approximates the posterior covariance. For the fixed coefficients L is the dense `tuning.root`. For a random
    effect it is 1 / √(information + 1/SD²), which follows the current SD. ε varies at random by 30%, so that no
    trajectory keeps returning to its start.
    """
    coefficients, root, size = shared.coefficients, tuning.root, len(shared.coefficients) - 1
    kept, momentum, gradient, scale = work[0, :size], work[1, :size], work[2], work[3]
    copy(coefficients[:size], kept)
    scale.fill(0.0)
    for family, sd in enumerate(shared.sds):
        for k in range(prior.members[family], prior.members[family + 1]):
            scale[k] = 1 / math.sqrt(tuning.information[k] + 1 / sd**2)
    for k in range(size):
        momentum[k] = normal(rng)
    ties, levels, priors = _log_density(regressions, prior, shared, root, scale, gradient)
    new_ties, new_levels, new_priors = ties, levels, priors
    energy = kinetic(momentum) - ties - levels - priors
    step_size = tuning.leap[0] * (0.7 + 0.6 * uniform(rng))
    for _ in range(min(math.ceil(_TRAJECTORY_LENGTH / tuning.leap[0]), _MOST_LEAPFROG_STEPS)):
        for k in range(size):
            momentum[k] += 0.5 * step_size * gradient[k]
            coefficients[k] += step_size * scale[k] * momentum[k]
        for k in range(len(root)):
            for other in range(len(root)):
                coefficients[k] += step_size * root[k, other] * momentum[other]
        new_ties, new_levels, new_priors = _log_density(regressions, prior, shared, root, scale, gradient)
        for k in range(size):
            momentum[k] += 0.5 * step_size * gradient[k]
    accepted = accepts(rng, energy - kinetic(momentum) + new_ties + new_levels + new_priors)
    tuning.leap[0] = adapted_step_size(tuning.leap[0], accepted, 0.75, tuning.rate[0], _TRAJECTORY_LENGTH)
    if accepted:
        return new_ties, new_levels
    copy(kept, coefficients)
    return ties, levels


@bare_inlined
def rescale(random_effects: Floats, factor: float) -> float:
    """Multiply the `random_effects` by `factor`. Returns the log of the Jacobian."""
    for k in range(len(random_effects)):
        random_effects[k] *= factor
    return len(random_effects) * math.log(abs(factor))


@bare_inlined
def _move_sd(prior: Prior, random_effects: Floats, sd: float, rng: Generator) -> float:
    """The SD after four random-walk Metropolis steps in its logarithm, given its `random_effects`.

    The step itself is the log of the Jacobian.
    """
    squares = 2 * kinetic(random_effects)
    for _ in range(4):
        step = 1.7 * normal(rng) / math.sqrt(len(random_effects) + 1)
        log_ratio = sd_density(prior, sd * math.exp(step), squares, len(random_effects)) + step
        if accepts(rng, log_ratio - sd_density(prior, sd, squares, len(random_effects))):
            sd *= math.exp(step)
    return sd


@bare
def move_families(
    regressions: Regressions,
    prior: Prior,
    shared: Shared,
    tuning: Tuning,
    work: Floats,
    rng: Generator,
    likelihoods: tuple[float, float],
) -> None:
    """Move each family of random effects and its SD, in up to three ways.

    1. The centered update moves the SD given the effects. It mixes well where the data pin the effects down.
    2. The non-centered update scales the SD and the effects alike, and mixes well where they do not. Alternating the
       two follows Yu and Meng (2011, Journal of Computational and Graphical Statistics 20).
    3. Baselines are all lowered by one amount, and the fixed coefficients that they are confounded with make up for it.

    `likelihoods` are the current log-likelihoods of the ties and the steps.
    """
    coefficients = shared.coefficients
    sds = shared.sds
    kept = work[0]
    ties, levels = likelihoods
    for family in range(len(sds)):
        random_effects = coefficients[prior.members[family] : prior.members[family + 1]]
        of_ties = prior.of_ties[family]
        sds[family] = _move_sd(prior, random_effects, sds[family], rng)
        is_baseline = tuning.family[family, 1] > 0
        for shifting in range(2 if is_baseline else 1):  # scale, and then shift
            sd, amount = sds[family], tuning.family[family, shifting] * normal(rng)
            copy(coefficients, kept)
            log_ratio = -coefficient_prior(prior, coefficients, sds, work[1]) - (ties if of_ties else levels)
            if shifting:
                amount *= min(sd, prior.offset_sd)
                for k in range(len(random_effects)):
                    random_effects[k] -= amount
                for k in range(len(prior.sd)):
                    coefficients[k] += amount * tuning.ridge[family, k]
            else:
                sds[family] = abs(sd + amount)
                log_ratio += rescale(random_effects, 1 + amount / sd)
            proposed = (
                ties_without_gradient(regressions, coefficients)
                if of_ties
                else steps_with_gradient(regressions, coefficients)
            )
            log_ratio = log_ratio + proposed + coefficient_prior(prior, coefficients, sds, work[1])
            accepted = accepts(rng, log_ratio)
            step = tuning.family[family, shifting]
            tuning.family[family, shifting] = adapted_step_size(step, accepted, 0.45, tuning.rate[0], 10.0)
            if accepted:
                ties, levels = (proposed, levels) if of_ties else (ties, proposed)
            else:
                sds[family] = sd
                copy(kept[: len(coefficients)], coefficients)
