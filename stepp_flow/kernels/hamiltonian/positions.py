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

A rise in ρ would now pull x[t] the whole way toward x[t−1], and the ties resist by the square of each move. Moving
both half of the way halves that sum. So each two residuals in a row are last *turned*, as a point in a plane, by

    (arcsin ρ − arcsin ρ₀) / 2

where ρ₀ is the warm-up's. A rotation leaves their standard normal law as it is.
"""

import math

from stepp_flow.kernels.compiling import Floats, bare_inlined, wide
from stepp_flow.kernels.hamiltonian.arrays import Posterior
from stepp_flow.kernels.hamiltonian.drift import autoregression

_POWERS = (0.25, 0.1)  # for first positions, and for steps


@bare_inlined
def _contraction(posterior: Posterior, kind: int, sd: float) -> tuple[float, float]:
    """u / v for first positions (0) or steps (1), and the derivative of its log in log `sd`."""
    precision = posterior.coordinates.position_information[kind] * sd * sd
    return (1 + precision) ** -_POWERS[kind], -2 * _POWERS[kind] * precision / (1 + precision)


@bare_inlined
def _angle(posterior: Posterior, kept: float, fresh: float) -> float:
    share, reference = posterior.coordinates.turning[0], posterior.coordinates.turning[1]
    return share * (math.atan2(kept, fresh) - reference)


@wide
def _turn(earlier: Floats, later: Floats, continues: Floats, cosine: float, sine: float) -> None:
    """Rotate each point (`earlier`, `later`) clockwise, if its actor `continues`."""
    for i in range(len(continues)):
        a, b = earlier[i], later[i]
        earlier[i] = a + continues[i] * ((cosine - 1) * a + sine * b)
        later[i] = b + continues[i] * ((cosine - 1) * b - sine * a)


@wide
def set_positions(posterior: Posterior, spread: float, ratio: float, vector: Floats) -> float:
    """From the `vector` v (wave, axis, actor), flat. Returns the log prior of the u, with the Jacobian."""
    standard, residual, coordinates = posterior.standard, posterior.residual, posterior.coordinates
    waves, axes, actors = standard.shape
    kept, fresh, _ = autoregression(ratio)
    first, later = _contraction(posterior, 0, spread)[0], _contraction(posterior, 1, spread * fresh)[0]
    log_first, log_later, log_prior = math.log(first), math.log(later), 0.0
    angle = _angle(posterior, kept, fresh)
    cosine, sine = math.cos(angle), math.sin(angle)
    for wave in range(waves):
        enters, continues = coordinates.enters[wave], coordinates.continues[wave]
        for axis in range(axes):
            v, u = vector[(wave * axes + axis) * actors :], residual[wave, axis]
            for i in range(actors):
                u[i] = v[i] * (1 + enters[i] * (first - 1) + continues[i] * (later - 1))
                log_prior += enters[i] * log_first + continues[i] * log_later - 0.5 * u[i] * u[i]
            if wave:
                _turn(residual[wave - 1, axis], u, continues, cosine, sine)
    for wave in range(waves):
        continues = coordinates.continues[wave]
        for axis in range(axes):
            u, now, z = residual[wave, axis], standard[wave, axis], posterior.value.site[wave, axis]
            before = standard[wave - 1, axis] if wave else u
            for i in range(actors):
                now[i] = u[i] + continues[i] * (kept * before[i] + (fresh - 1) * u[i])
                z[i] = spread * now[i]
    return log_prior


@wide
def _residual_gradient(
    posterior: Posterior, spread: float, kept: float, fresh: float, gradient: Floats
) -> tuple[float, float]:
    """Set the `gradient` in the u, from the last wave back. Returns those in log spread and arcsin ρ, given the u."""
    standard, site_slope = posterior.standard, posterior.slope.site
    waves, axes, actors = standard.shape
    in_spread, in_kept, in_fresh = 0.0, 0.0, 0.0
    gradient[(waves - 1) * axes * actors :].fill(0.0)
    for wave in range(waves - 1, -1, -1):
        continues = posterior.coordinates.continues[wave]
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
                own[i] = own[i] * (1 + continues[i] * (fresh - 1)) - u[i]
    return spread * in_spread, fresh * in_kept - kept * in_fresh


@wide
def position_gradient(
    posterior: Posterior, spread: float, ratio: float, gradient: Floats
) -> tuple[float, float]:
    """The chain rule for `set_positions`, with its result. It turns `posterior.residual` back as it goes.

    It sets the `gradient` in v, and returns those in the logs of the spread and of r.
    """
    residual, coordinates = posterior.residual, posterior.coordinates
    waves, axes, actors = residual.shape
    kept, fresh, elasticity = autoregression(ratio)
    first, first_elasticity = _contraction(posterior, 0, spread)
    later, later_elasticity = _contraction(posterior, 1, spread * fresh)
    in_log_spread, in_arcsine = _residual_gradient(posterior, spread, kept, fresh, gradient)
    angle, in_angle, in_log_first, in_log_later = _angle(posterior, kept, fresh), 0.0, 0.0, 0.0
    cosine, sine = math.cos(angle), math.sin(angle)
    for wave in range(waves - 1, -1, -1):
        enters, continues = coordinates.enters[wave], coordinates.continues[wave]
        for axis in range(axes):
            start, u = (wave * axes + axis) * actors, residual[wave, axis]
            own = gradient[start:]
            if wave:
                before, earlier = residual[wave - 1, axis], gradient[start - axes * actors :]
                for i in range(actors):
                    in_angle += continues[i] * (earlier[i] * u[i] - own[i] * before[i])
                _turn(before, u, continues, cosine, -sine)
                _turn(earlier, own, continues, cosine, -sine)
            for i in range(actors):
                in_log_first += enters[i] * (own[i] * u[i] + 1)
                in_log_later += continues[i] * (own[i] * u[i] + 1)
                own[i] *= 1 + enters[i] * (first - 1) + continues[i] * (later - 1)
    in_log_step = later_elasticity * in_log_later
    in_arcsine += coordinates.turning[0] * in_angle - in_log_step * kept / fresh
    return (
        in_log_spread + first_elasticity * in_log_first + in_log_step,
        in_arcsine * elasticity * kept / fresh,
    )
