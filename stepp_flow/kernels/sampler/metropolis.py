"""The accept-or-reject step, and the learning of step sizes from it."""

import math

from numpy.random import Generator

from stepp_flow.kernels.compiling import Floats, bare, bare_inlined


@bare
def normal(rng: Generator) -> float:
    return rng.standard_normal()


@bare
def uniform(rng: Generator) -> float:
    return rng.random()


@bare
def accepts(rng: Generator, log_ratio: float) -> bool:
    """Metropolis's rule. A ratio that is not a number is a rejection."""
    return log_ratio >= 0 or -rng.standard_exponential() < log_ratio


@bare
def learned(step: float, accepted: float, target: float, rate: float, largest: float) -> float:
    """The step size, nudged toward the one at which a share `target` of proposals is accepted."""
    return min(step * math.exp(rate * (accepted - target)), largest) if rate else step


@bare
def copy(source: Floats, target: Floats) -> None:
    for k in range(len(source)):
        target[k] = source[k]


@bare_inlined
def kinetic(momentum: Floats) -> float:
    total = 0.0
    for value in momentum:
        total += 0.5 * value**2
    return total
