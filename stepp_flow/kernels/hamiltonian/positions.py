"""The sampler's coordinates for the positions: each step's standardized residual.

In a stationary space without other forces (`kernels/center.py`), a position is z = spread · x, where x is a
first-order autoregression with variance 1:

    x[t] = ρ x[t−1] + √(1 − ρ²) u[t]        ρ = δ₀ / W

and x[t] = u[t] in an actor's first wave. The u are independent standard normal whatever the spread and δ₀ are, so
these two can move without the positions holding them back. An absent actor has a u too, on which nothing depends.

The wider the space, the more closely the ties pin the u down. A chain can enter that smaller volume only by shedding
energy, a little with each new momentum, which makes the spread slow. So the sampler moves v, where

    u = v · (1 + I · sd²)^(−power)

and sd is the spread for a first position, and the step's SD for a later one. I is the ties' information about a
position, as the warm-up finds it. Any I and power give the same posterior; these powers about level the energy.
"""

import math

from stepp_flow.kernels.compiling import Floats, bare_inlined, inlined, wide
from stepp_flow.kernels.hamiltonian.arrays import Posterior

_POWERS = (0.25, 0.1)  # for first positions, and for steps


@inlined
def autoregression(spread: float, basic_drift: float) -> tuple[float, float, float]:
    """ρ, √(1 − ρ²), and the derivative of log ρ in log r, where r = 4 · spread² · δ₀ and ρ = r / (1 + √(1 + r²))."""
    ratio = 4 * spread * spread * basic_drift
    root = math.sqrt(1 + ratio * ratio)
    return ratio / (1 + root), math.sqrt(2 / (1 + root)), 1 / root


@bare_inlined
def _contraction(posterior: Posterior, kind: int, sd: float) -> tuple[float, float]:
    """u / v for first positions (0) or steps (1), and the derivative of its log in log `sd`."""
    precision = posterior.coordinates.position_information[kind] * sd * sd
    return (1 + precision) ** -_POWERS[kind], -2 * _POWERS[kind] * precision / (1 + precision)


@wide
def set_positions(posterior: Posterior, spread: float, basic_drift: float, vector: Floats) -> float:
    """From the `vector` v (wave, axis, actor), flat. Returns the log prior of the u, with the Jacobian."""
    standard, site, coordinates = posterior.standard, posterior.value.site, posterior.coordinates
    waves, axes, actors = standard.shape
    kept, fresh, _ = autoregression(spread, basic_drift)
    first, later = _contraction(posterior, 0, spread)[0], _contraction(posterior, 1, spread * fresh)[0]
    log_first, log_later, log_prior = math.log(first), math.log(later), 0.0
    for wave in range(waves):
        enters, continues = coordinates.enters[wave], coordinates.continues[wave]
        for axis in range(axes):
            v, u = vector[(wave * axes + axis) * actors :], posterior.residual[wave, axis]
            for i in range(actors):
                u[i] = v[i] * (1 + enters[i] * (first - 1) + continues[i] * (later - 1))
                log_prior += enters[i] * log_first + continues[i] * log_later - 0.5 * u[i] * u[i]
            now, z, before = standard[wave, axis], site[wave, axis], standard[wave - 1, axis] if wave else u
            for i in range(actors):
                now[i] = u[i] + continues[i] * (kept * before[i] + (fresh - 1) * u[i])
                z[i] = spread * now[i]
    return log_prior


@wide
def position_gradient(
    posterior: Posterior, spread: float, basic_drift: float, gradient: Floats
) -> tuple[float, float]:
    """The chain rule for `set_positions`, with its result, from the last wave back.

    It sets the `gradient` in v, and returns those in the logs of the spread and of δ₀.
    """
    standard, site_slope, coordinates = posterior.standard, posterior.slope.site, posterior.coordinates
    waves, axes, actors = standard.shape
    kept, fresh, elasticity = autoregression(spread, basic_drift)
    first, first_elasticity = _contraction(posterior, 0, spread)
    later, later_elasticity = _contraction(posterior, 1, spread * fresh)
    in_spread, in_kept, in_fresh, in_log_first, in_log_later = 0.0, 0.0, 0.0, 0.0, 0.0
    gradient[(waves - 1) * axes * actors :].fill(0.0)
    for wave in range(waves - 1, -1, -1):
        enters, continues = coordinates.enters[wave], coordinates.continues[wave]
        for axis in range(axes):
            start, u = (wave * axes + axis) * actors, posterior.residual[wave, axis]
            own, now, z_slope = gradient[start:], standard[wave, axis], site_slope[wave, axis]
            for i in range(actors):  # `own` holds what the later waves have handed back
                own[i] += spread * z_slope[i]
                in_spread += z_slope[i] * now[i]
            if wave:
                before, earlier = standard[wave - 1, axis], gradient[start - axes * actors :]
                for i in range(actors):
                    earlier[i] = kept * continues[i] * own[i]
                    in_kept += continues[i] * own[i] * before[i]
                    in_fresh += continues[i] * own[i] * u[i]
            for i in range(actors):
                in_u = own[i] * (1 + continues[i] * (fresh - 1)) - u[i]
                in_log_first += enters[i] * (in_u * u[i] + 1)
                in_log_later += continues[i] * (in_u * u[i] + 1)
                own[i] = in_u * (1 + enters[i] * (first - 1) + continues[i] * (later - 1))
    in_log_step = later_elasticity * in_log_later
    in_log_ratio = elasticity * kept * (in_kept - (in_fresh + in_log_step / fresh) * kept / fresh)
    return spread * in_spread + first_elasticity * in_log_first + in_log_step + 2 * in_log_ratio, in_log_ratio
