"""The sampler's coordinate for basic drift.

What the ties show is not δ₀ itself but ρ, the correlation of a position with the one before. It depends only on

    r = 4 · spread² · δ₀        ρ = r / (1 + √(1 + r²))

The information is about even in asinh r, which is twice Fisher's z of ρ. But the prior is on the logarithm, and where
the data allow ρ = 0 the posterior of log r has a long lower tail, which steps that suit its bulk take very long to
cross. So the coordinate w is asinh r in the bulk, and turns into a multiple of log r as r nears 0:

    asinh r = log(1 + exp(b · w)) / b

It turns at about r = 1 / b. Any such `bend` b gives the same posterior.
"""

import math

from stepp_flow.kernels.compiling import inlined


def bend_for(steps: float) -> float:
    """One that turns about where so many steps of actors can no longer tell r from 0."""
    return max(0.45 * math.sqrt(steps), 1.0)


def coordinate_at(ratio: float, bend: float) -> float:
    """w, for this r."""
    bulk = math.asinh(ratio)
    return bulk + math.log(-math.expm1(-bend * bulk)) / bend


@inlined
def ratio_at(coordinate: float, bend: float) -> tuple[float, float, float]:
    """r at this w; the derivative of log r in w, which is the Jacobian; and the derivative of the Jacobian's log."""
    bulk = max(coordinate, 0.0) + math.log1p(math.exp(-abs(bend * coordinate))) / bend
    rising = -math.expm1(-bend * bulk)  # the derivative of `bulk` in w
    curving = bend * (1 - rising) - 2 * rising / math.sinh(2 * bulk)
    return math.sinh(bulk), rising / math.tanh(bulk), curving


@inlined
def autoregression(ratio: float) -> tuple[float, float, float]:
    """ρ, √(1 − ρ²), and the derivative of log ρ in log r."""
    root = math.sqrt(1 + ratio * ratio)
    return ratio / (1 + root), math.sqrt(2 / (1 + root)), 1 / root
