"""The log-likelihood of one block's next levels and its gradient, 16 choices at a time.

A choice is a multinomial logit over its options x, with the linear predictor

    η(x) = constant(x) + Σ coefficient · feature(x) + Σ score(x) · γ[group] · z

where z is the ego's position before the step, and the last sum is hidden likeness. Where the next level is missing,
the likelihood sums over the options that agree with the data. So its slope in η(x) is the chance of x among those,
less its chance among all.
"""

from stepp_flow.kernels.compiling import bare
from stepp_flow.kernels.hamiltonian.arrays import Posterior
from stepp_flow.kernels.hamiltonian.lanes import (
    LANES,
    add_to,
    at_least,
    exp,
    filled,
    load,
    log_total,
    store,
    total,
)

CONSTANT, AGREES, FIRST_COLUMN = range(3)  # among an option's features


@bare
def choice_block(posterior: Posterior, index: int, exact: bool) -> float:
    """Set the slopes in the block's columns, and add those in γ and the positions. If `exact`, the log-likelihood."""
    choices, value, slope = posterior.choices, posterior.value, posterior.slope
    block, features, work = choices.block[index], choices.feature, choices.work
    weight, likeness, likeness_slope, column_slope, beta = work[0], work[1], work[2], work[3], work[4]
    gamma, gamma_slope = value.likeness[block.group], slope.likeness[block.group]
    site, site_slope = value.site[block.wave], slope.site[block.wave]
    columns, (scores, axes) = block.columns, gamma.shape
    first_score = FIRST_COLUMN + columns
    stride = (first_score + scores) * LANES  # from one option to the next
    for c in range(columns):
        beta[c] = value.coefficients[posterior.column[block.first_column + c]]
        store(column_slope, c * LANES, filled(0.0))

    log_likelihood, first = 0.0, block.first_feature
    for start in range(0, block.choices, LANES):
        egos = choices.ego[
            block.first_choice + start : block.first_choice + min(start + LANES, block.choices)
        ]
        for score in range(scores):
            store(likeness, score * LANES, filled(0.0))
            store(likeness_slope, score * LANES, filled(0.0))
            for lane in range(len(egos)):
                product = 0.0
                for axis in range(axes):
                    product += gamma[score, axis] * site[axis, egos[lane]]
                likeness[score * LANES + lane] = product

        largest = filled(-1e30)
        for option in range(block.options):
            at = first + option * stride
            eta = load(features, at + CONSTANT * LANES)
            for c in range(columns):
                eta += beta[c] * load(features, at + (FIRST_COLUMN + c) * LANES)
            for score in range(scores):
                eta += load(likeness, score * LANES) * load(features, at + (first_score + score) * LANES)
            store(weight, option * LANES, eta)
            largest = at_least(eta, largest)

        every, agreeing = filled(0.0), filled(0.0)
        for option in range(block.options):
            odds = exp(load(weight, option * LANES) - largest)
            store(weight, option * LANES, odds)
            every += odds
            agreeing += odds * load(features, first + option * stride + AGREES * LANES)
        if exact:
            log_likelihood += log_total(agreeing / every)

        every, agreeing = 1.0 / every, 1.0 / agreeing
        for option in range(block.options):
            at = first + option * stride
            residual = load(weight, option * LANES) * (load(features, at + AGREES * LANES) * agreeing - every)
            for c in range(columns):
                add_to(column_slope, c * LANES, residual * load(features, at + (FIRST_COLUMN + c) * LANES))
            for score in range(scores):
                add_to(
                    likeness_slope,
                    score * LANES,
                    residual * load(features, at + (first_score + score) * LANES),
                )
        first += block.options * stride

        for score in range(scores):
            for axis in range(axes):
                summed = 0.0
                for lane in range(len(egos)):
                    summed += likeness_slope[score * LANES + lane] * site[axis, egos[lane]]
                    site_slope[axis, egos[lane]] += likeness_slope[score * LANES + lane] * gamma[score, axis]
                gamma_slope[score, axis] += summed

    for c in range(columns):
        posterior.column_slope[block.first_column + c] = total(load(column_slope, c * LANES))
    return log_likelihood
