"""The log priors, up to constants."""

import math

import numpy as np

from stepp_flow.kernels.compiling import Floats, bare, bare_inlined
from stepp_flow.kernels.sampler.arrays import Prior
from stepp_flow.model.parameters import MIN_PERSISTENCE

_LARGEST_LOGIT = math.log(1 / MIN_PERSISTENCE - 1)


@bare
def force_prior(prior: Prior, theta: Floats) -> float:
    """A mass where a force is 0, and a density elsewhere."""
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
    """Of the coefficients and their SDs. `slope` is set to its gradient in the coefficients."""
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
    """Of a family's SD and its `count` offsets, whose `squares` are summed."""
    return -count * math.log(sd) - 0.5 * squares / sd**2 - 0.5 * (sd / prior.offset_sd) ** 2


@bare_inlined
def spread_density(prior: Prior, spread: float, squares: float, count: int) -> float:
    """The same of the spread, with the first appearances and the levels' means."""
    return -count * math.log(spread) - 0.5 * squares / spread**2 - spread / prior.spread_mean
