"""Moves of the regressions' coefficients and of their SDs, given the positions."""

import math

from numpy.random import Generator

from stepp_flow.kernels.compiling import Floats, bare, bare_inlined
from stepp_flow.kernels.regression import level_likelihood, tie_likelihood
from stepp_flow.kernels.sampler.arrays import Prior, Regressions, Shared, Tuning
from stepp_flow.kernels.sampler.metropolis import accepts, copy, kinetic, learned, normal, uniform
from stepp_flow.kernels.sampler.priors import coefficient_prior, sd_density

_TRAVEL, _MOST_LEAPFROG_STEPS = 1.5, 12  # of a trajectory, in SDs


@bare
def ties_of(regressions: Regressions, coefficients: Floats) -> float:
    """The log-likelihood of the ties. The scratch slope is set to its gradient."""
    slope, power = regressions.slope, regressions.power[0]
    slope.fill(0.0)
    total = tie_likelihood(regressions.pairs, coefficients, regressions.distance, regressions.near, slope)
    for k in range(len(slope)):
        slope[k] *= power
    return power * total


@bare
def ties_alone(regressions: Regressions, coefficients: Floats) -> float:
    """The same without its gradient."""
    pairs, no_slope = regressions.pairs, regressions.slope[:0]
    return regressions.power[0] * tie_likelihood(
        pairs, coefficients, regressions.distance, regressions.near, no_slope
    )


@bare
def levels_of(regressions: Regressions, coefficients: Floats) -> float:
    """The log-likelihood of the steps. Its gradient is added to the scratch slope."""
    return level_likelihood(regressions.choices, coefficients, regressions.springs, regressions.slope)


@bare
def _push(
    regressions: Regressions, prior: Prior, shared: Shared, root: Floats, scale: Floats, push: Floats
) -> tuple[float, float, float]:
    """The log densities of ties, steps and priors. `push` is set to the gradient in whitened coordinates."""
    ties, levels = ties_of(regressions, shared.coefficients), levels_of(regressions, shared.coefficients)
    priors, slope = coefficient_prior(prior, shared.coefficients, shared.sds, push), regressions.slope
    for k in range(len(slope) - 1):
        slope[k] += push[k]
        push[k] = slope[k] * scale[k]
    for k in range(len(root)):
        for other in range(len(root)):
            push[k] += root[other, k] * slope[other]
    return ties, levels, priors


@bare
def move_coefficients(
    regressions: Regressions, prior: Prior, shared: Shared, tuning: Tuning, work: Floats, rng: Generator
) -> tuple[float, float]:
    """One trajectory of Hamiltonian Monte Carlo. Returns the log-likelihoods of the ties and the steps after it."""
    coefficients, root, size = shared.coefficients, tuning.root, len(shared.coefficients) - 1
    kept, momentum, push, scale = work[0, :size], work[1, :size], work[2], work[3]
    copy(coefficients[:size], kept)
    scale.fill(0.0)
    for family, sd in enumerate(shared.sds):
        for k in range(prior.members[family], prior.members[family + 1]):
            scale[k] = 1 / math.sqrt(tuning.information[k] + 1 / sd**2)
    for k in range(size):
        momentum[k] = normal(rng)
    ties, levels, priors = new_ties, new_levels, new_priors = _push(
        regressions, prior, shared, root, scale, push
    )
    energy, step_size = (
        kinetic(momentum) - ties - levels - priors,
        tuning.leap[0] * (0.7 + 0.6 * uniform(rng)),
    )
    for _ in range(min(math.ceil(_TRAVEL / tuning.leap[0]), _MOST_LEAPFROG_STEPS)):
        for k in range(size):
            momentum[k] += 0.5 * step_size * push[k]
            coefficients[k] += step_size * scale[k] * momentum[k]
        for k in range(len(root)):
            for other in range(len(root)):
                coefficients[k] += step_size * root[k, other] * momentum[other]
        new_ties, new_levels, new_priors = _push(regressions, prior, shared, root, scale, push)
        for k in range(size):
            momentum[k] += 0.5 * step_size * push[k]
    accepted = accepts(rng, energy - kinetic(momentum) + new_ties + new_levels + new_priors)
    tuning.leap[0] = learned(tuning.leap[0], accepted, 0.75, tuning.rate[0], _TRAVEL)
    if accepted:
        return new_ties, new_levels
    copy(kept, coefficients)
    return ties, levels


@bare_inlined
def rescale(random_effects: Floats, factor: float) -> float:
    """Multiply the offsets. Returns the log of the Jacobian."""
    for k in range(len(random_effects)):
        random_effects[k] *= factor
    return len(random_effects) * math.log(abs(factor))


@bare_inlined
def _move_sd(prior: Prior, random_effects: Floats, sd: float, rng: Generator) -> float:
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
    """Move each family's SD alone, which suits offsets that the data pin down, and then with its offsets, which
    suits the others. Baselines are also shifted against the coefficients that they are confounded with.

    `likelihoods` are those of the ties and the steps.
    """
    coefficients, sds, kept, (ties, levels) = shared.coefficients, shared.sds, work[0], likelihoods
    for family in range(len(sds)):
        random_effects, of_ties = (
            coefficients[prior.members[family] : prior.members[family + 1]],
            prior.of_ties[family],
        )
        sds[family] = _move_sd(prior, random_effects, sds[family], rng)
        for shifting in range(1 + (tuning.family[family, 1] > 0)):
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
                ties_alone(regressions, coefficients) if of_ties else levels_of(regressions, coefficients)
            )
            accepted = accepts(
                rng, log_ratio + proposed + coefficient_prior(prior, coefficients, sds, work[1])
            )
            step = tuning.family[family, shifting]
            tuning.family[family, shifting] = learned(step, accepted, 0.45, tuning.rate[0], 10.0)
            if accepted:
                ties, levels = (proposed, levels) if of_ties else (ties, proposed)
            else:
                sds[family] = sd
                copy(kept[: len(coefficients)], coefficients)
