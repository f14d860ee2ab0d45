"""The log density of a joint fit's posterior, from the slow twin and SciPy's laws."""

import numpy as np
from scipy import stats
from scipy.special import expit

from stepp_flow.inference.methods.joint.chain import draw_of
from stepp_flow.inference.methods.joint.metropolis import sample_of
from stepp_flow.inference.options import Priors
from stepp_flow.kernels.closure import FIXED_ORDER
from stepp_flow.model.parameters import parameter_names, step_parameters
from stepp_flow.panel.variables import variable
from tests.support.terms import (
    twin_steps,
    twin_tie_likelihood,
)

PRIORS = Priors(
    basic_drift=2,
    basic_drift_sd=1,
    basic_drift_log_sd=1.5,
    force=0.7,
    inclusion=0.3,
    persistence=(3, 2),
    intercept_mean=1,
    intercept_sd=2,
    spread=4,
    term_sd=1.2,
    offset_sd=0.8,
)


def twin_likelihoods(design, state, order=FIXED_ORDER, likeness=None):
    """Of the ties and of the steps."""
    draw, model = draw_of(design, sample_of(state)._replace(likeness=likeness)), design.model
    parameters = dict(zip(parameter_names(model), draw.theta, strict=True))
    panel = design.panel.assign(position=variable("position", state.position))
    ties = twin_tie_likelihood(model, parameters, panel, draw.intercept, draw.random_effects, order=order)
    return ties, twin_steps(model, parameters, panel, draw.random_effects, state.spread[0])


def twin_first_positions(design, state):
    (spread,), present, level = state.spread, design.present, design.panel["level"].to_numpy()
    total = stats.expon(scale=4).logpdf(spread) + stats.norm.logpdf(state.level_mean, 0, spread).sum()
    rows = iter(state.level_mean)
    for actors in design.slices:
        covariates = enumerate(design.model.discrete.values())
        means = {
            (c, x): next(rows)
            for c, own in covariates
            if not design.model.has_selection(list(design.model.discrete)[c])
            and (own.has_forces or not design.model.stationary)
            for x in range(len(own.levels))
        }
        for t, i in np.argwhere(present):
            if actors.start <= i < actors.stop and (t == 0 or not present[t - 1, i]):
                mean = sum(means.get(held, 0.0) for held in enumerate(level[t, i]))
                total += stats.norm.logpdf(state.position[t, i], mean, spread).sum()
    return total


def twin_priors(design, state):
    total = twin_first_positions(design, state) + stats.halfnorm(scale=0.8).logpdf(state.sds).sum()
    for parameter, value in zip(step_parameters(design.model), state.theta, strict=True):
        if parameter.kind == "basic_drift" and design.model.has_terms:
            total += stats.norm.logpdf(np.log(value), np.log(2), 1.5) - np.log(value)
        elif parameter.kind == "basic_drift":
            total += stats.invgauss.logpdf(value, 1 / 4, scale=8)  # mean 2, SD 1
        elif parameter.is_force and value == 0:
            total += np.log(0.7)
        elif parameter.is_force:
            total += stats.expon.logpdf(value, scale=0.7) + np.log(0.3) * parameter.is_covariate_force
    for parameter, value in zip(design.fixed, state.coefficients, strict=False):
        if parameter.sort == "persistence":  # as the density of its logit
            total += stats.beta.logpdf(expit(value), 3, 2) + np.log(expit(value) * expit(-value))
        elif parameter.sort == "intercept":
            total += stats.norm.logpdf(value, 1, 2)
        else:
            total += stats.norm.logpdf(value * design.scale(parameter), 0, 1.2)
    random_effects = design.family >= 0
    return (
        total
        + stats.norm.logpdf(
            state.coefficients[random_effects], 0, state.sds[design.family[random_effects]]
        ).sum()
    )
