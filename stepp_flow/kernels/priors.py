"""The log densities of the priors, up to constants. `docs/explanation/methods.md` says why each is chosen."""

import math
from typing import NamedTuple

import numpy as np

from stepp_flow.kernels.compiling import Flags, Floats, Indices, bare, bare_inlined
from stepp_flow.model.parameters import MIN_PERSISTENCE

_LARGEST_LOGIT = math.log(1 / MIN_PERSISTENCE - 1)


class Prior(NamedTuple):
    """The constants of the priors, whose densities are in `priors.py`."""

    is_force: Flags  # (parameter of the step)
    lower: Floats  # (parameter of the step)
    upper: Floats  # (parameter of the step)
    force_mean: Floats  # (parameter of the step): of the exponential law of a force that is included
    inclusion: Floats  # (parameter of the step): 1 for a force that is always included
    drift_sd: float  # of basic drift's inverse Gaussian law, whose mean is the first of `force_mean`; or 0
    drift_log_sd: float  # if that is 0: of its lognormal law, whose median that is
    mean: Floats  # (fixed coefficient): of its normal law
    sd: Floats  # (fixed coefficient): 0 for the logit of a persistence, which is Beta(keep, change)
    keep: float
    change: float
    members: Indices  # (family + 1): where each family of random effects begins among the coefficients
    of_ties: Flags  # (family)
    offset_sd: float  # the scale of the half-normal law of each family's SD
    spread_mean: float


@bare
def force_prior(prior: Prior, theta: Floats) -> float:
    """The log prior of the forces in `theta` (parameter of the step), or −∞ outside their ranges.

    Basic drift δ, the first, has an inverse Gaussian law with mean μ and SD σ, or else a lognormal one:

        −(3/2) log δ − μ (δ − μ)² / (2 σ² δ)        or        −log δ − (log δ − log μ)² / (2 σ²)

    Each other force has a spike-and-slab prior: a mass of 1 − inclusion at 0, and otherwise an exponential density.
    """
    total = 0.0
    for p in range(len(theta)):
        mean = prior.force_mean[p]
        if not prior.is_force[p]:
            continue
        if not prior.lower[p] <= theta[p] <= prior.upper[p]:
            return -np.inf
        if p == 0 and prior.drift_sd:
            total -= (
                1.5 * math.log(theta[p]) + 0.5 * mean / theta[p] * ((theta[p] - mean) / prior.drift_sd) ** 2
            )
        elif p == 0:
            total -= math.log(theta[p]) + 0.5 * (math.log(theta[p] / mean) / prior.drift_log_sd) ** 2
        elif theta[p] == 0:
            total += np.log(1 - prior.inclusion[p])
        else:
            total += math.log(prior.inclusion[p] / mean) - theta[p] / mean
    return total


@bare
def coefficient_prior(prior: Prior, coefficients: Floats, sds: Floats, slope: Floats) -> float:
    """The log prior of the `coefficients` and of the random effects' `sds` (family).

    A term is normal. A persistence ρ is Beta(keep, change), so its logit has the density ρ^keep (1 − ρ)^change. Random
    effects are as in `sd_density`. `slope` (coefficient) is set to the gradient in the coefficients.
    """
    total = 0.0
    for k in range(len(prior.sd)):
        if prior.sd[k]:
            slope[k] = (prior.mean[k] - coefficients[k]) / prior.sd[k] ** 2
            total += 0.5 * slope[k] * (coefficients[k] - prior.mean[k])
        else:
            kept = 1 / (1 + math.exp(-coefficients[k]))
            slope[k] = prior.keep * (1 - kept) - prior.change * kept
            inside = abs(coefficients[k]) <= _LARGEST_LOGIT
            total += prior.keep * math.log(kept) + prior.change * math.log(1 - kept) if inside else -np.inf
    for family, sd in enumerate(sds):
        squares = 0.0
        for k in range(prior.members[family], prior.members[family + 1]):
            slope[k] = -coefficients[k] / sd**2
            squares += coefficients[k] ** 2
        total += sd_density(prior, sd, squares, prior.members[family + 1] - prior.members[family])
    return total


@bare_inlined
def sd_density(prior: Prior, sd: float, squares: float, count: int) -> float:
    """The joint log density of a half-normal SD and of `count` random effects that are Normal(0, SD²).

    `squares` is the sum of their squares.
    """
    return -count * math.log(sd) - 0.5 * squares / sd**2 - 0.5 * (sd / prior.offset_sd) ** 2


@bare_inlined
def spread_density(prior: Prior, spread: float, squares: float, count: int) -> float:
    """The joint log density of the exponential spread and of `count` values that are Normal(0, spread²).

    `squares` is the sum of their squares.
    """
    return -count * math.log(spread) - 0.5 * squares / spread**2 - spread / prior.spread_mean
