"""Standard errors, intervals and tests from a part's summit.

An estimated variance, plus the noise with which its offsets are seen, is taken as a scaled χ². That gives an SD an
interval that holds near 0 too. A few waves or groups say little about their SD, so a parameter whose error depends
on it gets a t law, with Satterthwaite's degrees of freedom.
"""

import numpy as np
from scipy.special import chdtrc, chdtri, stdtr, stdtrit

from stepp_flow.inference.methods.maximum_likelihood.laplace.part import Part
from stepp_flow.inference.results.intervals import Z95, cut_to_range, without_runaways
from stepp_flow.kernels.compiling import Floats

COLUMNS = ("estimate", "se", "lower", "upper", "p_value")
_OPEN = 20.0  # a standard error of a log-odds that says nothing about it


def figures_of(part: Part) -> Floats:
    """(parameter, column). All but the estimate are NaN for a parameter that the data leave open."""
    count, point, by_sd = len(part.fixed), part.optimum.point, part.marginal.by_sd
    estimate, spread = part.values(point), part.covariance.diagonal()
    variance, precision = part.noise * np.expm1(point[count:]), part.integral(point).precision
    with np.errstate(divide="ignore", invalid="ignore"):
        total = by_sd(precision) / by_sd(precision**2)
        doubt = np.maximum(2 / by_sd(precision**2), spread[count:] * (variance + part.noise) ** 2)
        doubt = np.minimum(doubt, 2 * total**2)  # at least one degree of freedom
        # (parameter, SD): the slope of the squared error in the variance
        reach = part.covariance[:count, :count] @ part.curvature[1][:count] / variance[part.marginal.family]
        slope = np.array([by_sd(row**2) for row in reach])
        freedom = np.clip(
            np.nan_to_num(2 * spread[:count] ** 2 / np.nansum(slope**2 * doubt, axis=1)), 1, 1e9
        )
        fixed = _fixed_figures(part, estimate[:count], np.sqrt(spread[:count]), freedom)
        sds = _sd_figures(estimate[count:], total, 2 * total**2 / doubt)
    sds[1:, point[count:] == part.bounds[1, count:]] = np.nan
    return np.concatenate([fixed, sds], axis=1).T


def _fixed_figures(part: Part, estimate: Floats, error: Floats, freedom: Floats) -> Floats:
    count, is_share = len(estimate), part.is_share[: len(estimate)]
    is_force = np.array([p.is_force for p in part.fixed])
    on_step, null = is_force | is_share, np.array([p.null for p in part.fixed])
    # As in `kernels.newton`, the error of a persistence on its bound is about 1 / the slope there.
    bound = (part.optimum.point == part.bounds).any(axis=0)[:count]
    damping = np.where(bound, np.sqrt(np.minimum(np.abs(part.optimum.evaluation.gradient[:count]), 1.0)), 1.0)
    se = np.where(error > 0, error, np.nan) * np.where(
        is_share, estimate * (1 - estimate) / damping, part.unit
    )
    se = np.where(on_step, without_runaways(estimate, se, is_force), np.where(error > _OPEN, np.nan, se))
    ends = estimate + np.array([[-1], [1]]) * stdtrit(freedom, 0.975) * se
    p_value = 2 * stdtr(freedom, -np.abs(estimate - null) / se)
    return np.array([estimate, se, *np.where(on_step, cut_to_range(ends, is_force), ends), p_value])


def _sd_figures(estimate: Floats, total: Floats, freedom: Floats) -> Floats:
    """Its `se` is that of a normal law with as wide an interval, and its `p_value` is against an SD of 0."""
    noise = np.maximum(total - estimate**2, 0.0)
    lower, upper = (
        np.sqrt(np.maximum(total * freedom / chdtri(freedom, p) - noise, 0)) for p in (0.025, 0.975)
    )
    p_value = np.where(estimate > 0, chdtrc(freedom, freedom * total / noise), 1.0)
    se = (upper - lower) / (2 * Z95)
    return np.array([estimate, se, lower, upper, np.where(np.isnan(se), np.nan, p_value)])
