"""The sampler's coordinates for the random effects.

A family of n random effects b has the prior Normal(0, σ² I). If the data say little about them, b and σ form a
funnel, and b / σ mixes well; if they say much, it is the other way round (Papaspiliopoulos, Roberts and Sköld,
2007, *A general framework for the parametrization of hierarchical models*). So the sampler moves ε = b / s, where

    s(σ, I) = (1/σ² + I)^(−1/2)

is the SD that one effect has given σ and the information I in the data. That is σ for a small I, and constant for a
large one.

A few directions q of b, such as the family's mean, do the same as a change in the fixed coefficients β. Only the prior
holds them, whatever I is. Each has its own, small, information, and β makes up for it:

    b = s ε + Σ (s[q] − s) (q·ε) q          β = β' − Σ s[q] (q·ε) compensation[q]

The log of the Jacobian is (n − the number of directions) log s + Σ log s[q]. Any values of I and the compensations
give the same posterior: they only decide how fast it is explored.
"""

import math

from stepp_flow.kernels.compiling import Floats, bare_inlined, wide
from stepp_flow.kernels.hamiltonian.arrays import Coordinates


@wide
def dot(a: Floats, b: Floats) -> float:
    product = 0.0
    for k in range(len(a)):
        product += a[k] * b[k]
    return product


@wide
def add_multiple(target: Floats, factor: float, added: Floats) -> None:
    for k in range(len(added)):
        target[k] += factor * added[k]


@bare_inlined
def _conditional_sd(sd: float, information: float) -> float:
    return sd / math.sqrt(1 + information * sd * sd)


@bare_inlined
def set_family(
    coordinates: Coordinates, family: int, first: int, sd: float, epsilon: Floats, coefficients: Floats
) -> float:
    """Set the family's `coefficients`, from `first` on, and compensate the fixed ones. Returns the log Jacobian."""
    count, scale = len(epsilon), _conditional_sd(sd, coordinates.information[family])
    effects, log_jacobian = coefficients[first : first + count], count * math.log(scale)
    effects.fill(0.0)
    add_multiple(effects, scale, epsilon)
    for q in range(len(coordinates.direction)):
        if coordinates.direction_family[q] == family:
            direction = coordinates.direction[q, first : first + count]
            own_scale, along = (
                _conditional_sd(sd, coordinates.direction_information[q]),
                dot(direction, epsilon),
            )
            add_multiple(effects, (own_scale - scale) * along, direction)
            add_multiple(coefficients, -own_scale * along, coordinates.compensation[q])
            log_jacobian += math.log(own_scale / scale)
    return log_jacobian


@bare_inlined
def family_gradient(
    coordinates: Coordinates,
    family: int,
    first: int,
    sd: float,
    epsilon: Floats,
    slope: Floats,
    gradient: Floats,
) -> float:
    """The chain rule for `set_family`, with its Jacobian, from the `slope` in the coefficients.

    It sets the `gradient` in ε, and returns that in log σ, by d log s / d log σ = (s / σ)².
    """
    count, scale = len(epsilon), _conditional_sd(sd, coordinates.information[family])
    effects_slope = slope[first : first + count]
    gradient.fill(0.0)
    add_multiple(gradient, scale, effects_slope)
    in_log_scale, in_log_sd = count + dot(gradient, epsilon), 0.0
    for q in range(len(coordinates.direction)):
        if coordinates.direction_family[q] == family:
            direction = coordinates.direction[q, first : first + count]
            own_scale, along = (
                _conditional_sd(sd, coordinates.direction_information[q]),
                dot(direction, epsilon),
            )
            slope_along = dot(direction, effects_slope)
            net = own_scale * (slope_along - dot(coordinates.compensation[q], slope))
            add_multiple(gradient, net - scale * slope_along, direction)
            in_log_scale -= 1 + scale * slope_along * along
            in_log_sd += (own_scale / sd) ** 2 * (1 + net * along)
    return in_log_sd + (scale / sd) ** 2 * in_log_scale
