"""What all moves share: random numbers, the Metropolis–Hastings rule, and the adaptation of step sizes."""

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
    """True with probability min(1, exp(`log_ratio`)), as minus an exponential draw is the log of a uniform one.

    A ratio that is not a number is a rejection.
    """
    return log_ratio >= 0 or -rng.standard_exponential() < log_ratio


@bare
def adapted_step_size(step: float, accepted: float, target: float, rate: float, largest: float) -> float:
    """A step size after one proposal: log step ← log step + rate · (accepted − target), up to `largest`.

    This Robbins–Monro recursion settles where a share `target` of proposals is accepted (Andrieu and Thoms, 2008,
    Statistics and Computing 18). After warm-up the `rate` is 0, so the kept draws come from a fixed Markov chain.
    """
    return min(step * math.exp(rate * (accepted - target)), largest) if rate else step


@bare
def copy(source: Floats, target: Floats) -> None:
    for k in range(len(source)):
        target[k] = source[k]


@bare_inlined
def kinetic(momentum: Floats) -> float:
    """Half the sum of squares: the kinetic energy of a standard normal momentum."""
    total = 0.0
    for value in momentum:
        total += 0.5 * value**2
    return total
