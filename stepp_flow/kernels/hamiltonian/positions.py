"""The sampler's coordinates for the positions: each step's standardized residual.

In a stationary space without other forces (`kernels/center.py`), a position is z = spread · x, where x is a
first-order autoregression with variance 1:

    x[t] = ρ x[t−1] + √(1 − ρ²) u[t]        ρ = δ₀ / W

and x[t] = u[t] in an actor's first wave. The u are independent standard normal whatever the spread and δ₀ are, so
these two can move without the positions holding them back. An absent actor has a u too, on which nothing depends.
"""

import math

from stepp_flow.kernels.compiling import Floats, bare_inlined, wide
from stepp_flow.kernels.hamiltonian.arrays import Posterior


@bare_inlined
def autoregression(spread: float, basic_drift: float) -> tuple[float, float, float]:
    """ρ, √(1 − ρ²), and the derivative of log ρ in log r, where r = 4 · spread² · δ₀ and ρ = r / (1 + √(1 + r²))."""
    ratio = 4 * spread * spread * basic_drift
    root = math.sqrt(1 + ratio * ratio)
    return ratio / (1 + root), math.sqrt(2 / (1 + root)), 1 / root


@wide
def set_positions(posterior: Posterior, spread: float, basic_drift: float, residuals: Floats) -> None:
    """From the `residuals` u (wave, axis, actor), flat."""
    standard, site = posterior.standard, posterior.value.site
    waves, axes, actors = standard.shape
    kept, fresh, _ = autoregression(spread, basic_drift)
    for wave in range(waves):
        continues = posterior.coordinates.continues[wave]
        for axis in range(axes):
            u, now, z = residuals[(wave * axes + axis) * actors :], standard[wave, axis], site[wave, axis]
            before = standard[wave - 1, axis] if wave else u
            for i in range(actors):
                now[i] = u[i] + continues[i] * (kept * before[i] + (fresh - 1) * u[i])
                z[i] = spread * now[i]


@wide
def position_gradient(
    posterior: Posterior, spread: float, basic_drift: float, residuals: Floats, gradient: Floats
) -> tuple[float, float]:
    """The chain rule for `set_positions`, from the last wave back, with the prior of u.

    It sets the `gradient` in u, and returns those in the logs of the spread and of δ₀.
    """
    standard, site_slope = posterior.standard, posterior.slope.site
    waves, axes, actors = standard.shape
    kept, fresh, elasticity = autoregression(spread, basic_drift)
    in_spread, in_kept, in_fresh = 0.0, 0.0, 0.0
    gradient[(waves - 1) * axes * actors :].fill(0.0)
    for wave in range(waves - 1, -1, -1):
        continues = posterior.coordinates.continues[wave]
        for axis in range(axes):
            start = (wave * axes + axis) * actors
            u, own, now, z_slope = (
                residuals[start:],
                gradient[start:],
                standard[wave, axis],
                site_slope[wave, axis],
            )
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
    in_log_ratio = elasticity * kept * (in_kept - in_fresh * kept / fresh)
    return spread * in_spread + 2 * in_log_ratio, in_log_ratio
