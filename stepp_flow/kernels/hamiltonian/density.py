"""The log density of a smooth posterior, up to a constant, and its gradient.

The sampler's vector holds, in this order:

| Part | Is |
|---|---|
| The fixed coefficients | Terms and logits of persistence, with the intercept less its part in the spread |
| The logs of the SDs and the spread | |
| Basic drift | As `drift.py` has it. This ends the *shared* coordinates |
| The random effects | As `random_effects.py` has them |
| γ over its prior SD | Of hidden likeness: (group, score, axis) |
| The positions | As `positions.py` has them: (wave, axis, actor) |

A wider space has fewer ties unless the intercept rises too, which puts the two on a curved ridge. So the sampler moves
the log of the mean odds at random positions, intercept + log E exp(−distance). With the distance taken as gamma,
the second term is −shape · log(1 + scale · spread).

The likelihood is in single precision, and its sums over blocks and its logarithms in double. An evaluation has three
parts, so that threads can share out the middle one.
"""

import math

from stepp_flow.kernels.compiling import Floats, bare, bare_inlined, kernel, wide
from stepp_flow.kernels.hamiltonian.arrays import Posterior, TieWork
from stepp_flow.kernels.hamiltonian.choices import choice_block
from stepp_flow.kernels.hamiltonian.drift import ratio_at
from stepp_flow.kernels.hamiltonian.positions import position_gradient, set_positions
from stepp_flow.kernels.hamiltonian.random_effects import add_multiple, dot, family_gradient, set_family
from stepp_flow.kernels.hamiltonian.ties import tie_block
from stepp_flow.kernels.priors import Prior, coefficient_prior
from stepp_flow.model.layout import LIKENESS_SD

# What a call of `evaluate` does, as a sum of these.
QUANTITIES, TIES, GRADIENT, EXACT = 1, 2, 4, 8


@bare_inlined
def _parts(posterior: Posterior) -> tuple[int, int, int, int]:
    """The number of fixed coefficients; and where the random effects, γ and the residuals begin."""
    fixed = len(posterior.prior.sd)
    effects = fixed + len(posterior.sds) + 2
    likeness = effects + len(posterior.value.coefficients) - 1 - fixed
    return fixed, effects, likeness, likeness + posterior.value.likeness.size


@bare
def _set_quantities(posterior: Posterior, vector: Floats) -> float:
    """Set `posterior.value` and the SDs. Returns the log of their Jacobian, with the prior of the positions."""
    value, coordinates, members = posterior.value, posterior.coordinates, posterior.prior.members
    fixed, effects, likeness, residuals = _parts(posterior)
    spread, coefficients = math.exp(vector[effects - 2]), value.coefficients
    ratio = ratio_at(vector[effects - 1], coordinates.bend)[0]
    for k in range(fixed):
        coefficients[k] = vector[k]
    coefficients[coordinates.intercept] += coordinates.distance_shape * math.log1p(
        coordinates.distance_scale * spread
    )
    log_jacobian = 0.0
    for family in range(len(posterior.sds)):
        posterior.sds[family] = sd = math.exp(vector[fixed + family])
        epsilon = vector[effects - fixed + members[family] : effects - fixed + members[family + 1]]
        log_jacobian += set_family(coordinates, family, members[family], sd, epsilon, coefficients)
    for k in range(value.likeness.size):
        value.likeness.flat[k] = LIKENESS_SD * vector[likeness + k]
    log_jacobian += set_positions(posterior, spread, ratio, vector[residuals:])
    for end in range(2):
        first_wave = value.site[0, posterior.standard.shape[1] + end]
        for actor in range(len(posterior.own)):
            first_wave[actor] = coefficients[posterior.own[actor, end]]
    _copy_to_later_waves(posterior)
    return log_jacobian


@wide
def _copy_to_later_waves(posterior: Posterior) -> None:
    site, axes = posterior.value.site, posterior.standard.shape[1]
    for wave in range(1, len(site)):
        for row in range(axes, axes + 2):
            for actor in range(site.shape[2]):
                site[wave, row, actor] = site[0, row, actor]


@bare
def _log_likelihood(posterior: Posterior, exact: bool) -> float:
    """After the blocks of ties: add the levels, and gather the slopes in the coefficients."""
    slope, axes, log_likelihood = posterior.slope, posterior.standard.shape[1], 0.0
    slope.coefficients.fill(0.0)
    slope.likeness.fill(0.0)
    for block in range(len(posterior.block_sums)):
        log_likelihood += posterior.block_sums[block, 0]
        slope.coefficients[posterior.ties.reciprocity] += posterior.block_sums[block, 1]
    for block in range(len(posterior.choices.block)):
        log_likelihood += choice_block(posterior, block, exact)
    for column in range(len(posterior.column)):
        slope.coefficients[posterior.column[column]] += posterior.column_slope[column]
    for end in range(2):
        for actor in range(len(posterior.own)):
            summed = 0.0
            for wave in range(len(slope.site)):
                summed += slope.site[wave, axes + end, actor]
            slope.coefficients[posterior.own[actor, end]] += summed
    return log_likelihood


@bare_inlined
def _drift_prior(prior: Prior, log_drift: float) -> tuple[float, float]:
    """The log density of log δ₀, and its slope: δ₀ is inverse Gaussian in the paper's model, and else lognormal."""
    mean = prior.force_mean[0]
    if prior.drift_sd:
        drift, factor = math.exp(log_drift), 0.5 * mean / prior.drift_sd**2
        return -0.5 * log_drift - factor * (drift + mean**2 / drift), -0.5 - factor * (
            drift - mean**2 / drift
        )
    standardized = (log_drift - math.log(mean)) / prior.drift_log_sd
    return -0.5 * standardized**2, -standardized / prior.drift_log_sd


@bare
def _priors_and_chain_rule(posterior: Posterior, vector: Floats, gradient: Floats) -> float:
    """From the likelihood's slopes, set the `gradient`. Returns the log priors, with the Jacobians of the logs."""
    prior, coordinates, value, slope = (
        posterior.prior,
        posterior.coordinates,
        posterior.value,
        posterior.slope,
    )
    fixed, effects, likeness, residuals = _parts(posterior)
    spread = math.exp(vector[effects - 2])
    ratio, jacobian, jacobian_slope = ratio_at(vector[effects - 1], coordinates.bend)
    log_prior = coefficient_prior(prior, value.coefficients, posterior.sds, posterior.prior_slope)
    add_multiple(slope.coefficients, 1.0, posterior.prior_slope)
    for k in range(fixed):
        gradient[k] = slope.coefficients[k]

    for family, sd in enumerate(posterior.sds):
        first, end = prior.members[family], prior.members[family + 1]
        start, stop, members = effects - fixed + first, effects - fixed + end, value.coefficients[first:end]
        gradient[fixed + family] = (
            family_gradient(
                coordinates, family, first, sd, vector[start:stop], slope.coefficients, gradient[start:stop]
            )
            + (dot(members, members) / sd**2 - len(members))
            + (1 - (sd / prior.offset_sd) ** 2)
        )
        log_prior += vector[fixed + family]

    for k in range(value.likeness.size):
        gradient[likeness + k] = LIKENESS_SD * slope.likeness.flat[k] - vector[likeness + k]
    in_spread, in_ratio = position_gradient(posterior, spread, ratio, gradient[residuals:])
    log_prior -= 0.5 * dot(vector[likeness:residuals], vector[likeness:residuals])

    widening = coordinates.distance_scale * spread
    in_spread += (
        slope.coefficients[coordinates.intercept] * coordinates.distance_shape * widening / (1 + widening)
    )
    drift_prior, drift_slope = _drift_prior(prior, math.log(ratio / (4 * spread * spread)))
    gradient[effects - 2] = in_spread + 1 - spread / prior.spread_mean - 2 * drift_slope
    gradient[effects - 1] = (in_ratio + drift_slope) * jacobian + jacobian_slope
    return log_prior + vector[effects - 2] - spread / prior.spread_mean + drift_prior + math.log(jacobian)


@kernel
def evaluate(
    posterior: Posterior, vector: Floats, gradient: Floats, work: TieWork, parts: int, share: int, shares: int
) -> float:
    """Do these `parts` of an evaluation, and return what they add to the log density.

    QUANTITIES sets the model's quantities from the `vector`; TIES does one `share` of the blocks of ties; and GRADIENT
    does the rest, and sets the `gradient`. Without EXACT the log-likelihood is left out, which saves its logarithms.
    """
    log_density, exact = 0.0, parts & EXACT > 0
    if parts & QUANTITIES:
        log_density += _set_quantities(posterior, vector)
    if parts & TIES:
        for block in range(share, len(posterior.ties.block), shares):
            tie_block(posterior, block, work, exact)
    if parts & GRADIENT:
        log_density += _log_likelihood(posterior, exact)
        log_density += _priors_and_chain_rule(posterior, vector, gradient)
    return log_density
