"""Standard errors, intervals and tests from the maximum of a marginal likelihood.

**SDs.** In a balanced design, an estimated variance v plus the sampling variance of one random effect is a scaled χ².
That is taken to hold here too, which gives an SD an interval that is sound near 0. With P as in `marginal.py`, and
sums over the random effects that have this SD,

    total = ΣP / ΣP²,    Var(v) = 2 / ΣP²,    degrees of freedom = 2 total² / Var(v)

Var(v) is raised to what the inverse information gives, if that is larger.

**Other parameters.** A few waves or groups say little about their SD, so a parameter whose squared standard error C
depends on it gets a t law. Its degrees of freedom are those of Satterthwaite (1946, Biometrics Bulletin 2(6)):

    2 C² / Σ (∂C/∂v)² Var(v),    summed over the SDs
"""

import numpy as np
from scipy.special import chdtrc, chdtri, stdtr, stdtrit

from stepp_flow.inference.methods.maximum_likelihood.laplace.part import Part
from stepp_flow.inference.results.intervals import Z95, cut_to_range, without_runaways
from stepp_flow.kernels.compiling import Floats

COLUMNS = ("estimate", "se", "lower", "upper", "p_value")
_UNINFORMATIVE_SE = 20.0  # a standard error of a log-odds that says nothing about it


def figures_of(part: Part) -> Floats:
    """The table (parameter, COLUMNS). All but the estimate are NaN for a parameter that the data leave open."""
    count, point, by_sd = len(part.fixed), part.optimum.point, part.by_sd
    fixed, sds = slice(count), slice(count, None)
    estimate, squared_error = part.values(point), part.covariance.diagonal()
    variance, precision = part.noise * np.expm1(point[sds]), part.integral(point).precision
    with np.errstate(divide="ignore", invalid="ignore"):
        total = by_sd(precision) / by_sd(precision**2)
        by_information = squared_error[sds] * (variance + part.noise) ** 2  # the delta method
        variance_of_variance = np.maximum(2 / by_sd(precision**2), by_information)
        variance_of_variance = np.minimum(
            variance_of_variance, 2 * total**2
        )  # at least one degree of freedom

        # ∂C/∂v (parameter, SD) is the sum over the SD's random effects of (covariance · ∂û/∂β / v)².
        mode_jacobian = part.derivatives.auxiliary_jacobian[fixed]
        of_effects = np.append(variance, part.known_variances)[part.marginal.family]
        scaled = part.covariance[fixed, fixed] @ mode_jacobian / of_effects
        sensitivity = np.array([by_sd(row**2) for row in scaled])
        freedom = 2 * squared_error[fixed] ** 2 / np.nansum(sensitivity**2 * variance_of_variance, axis=1)
        freedom = np.clip(np.nan_to_num(freedom), 1, 1e9)

        of_fixed = _fixed_figures(part, estimate[fixed], np.sqrt(squared_error[fixed]), freedom)
        of_sds = _sd_figures(estimate[sds], total, 2 * total**2 / variance_of_variance)
    on_upper_bound = point[sds] == part.bounds[1, sds]
    of_sds[1:, on_upper_bound] = np.nan
    return np.concatenate([of_fixed, of_sds], axis=1).T


def _fixed_figures(part: Part, estimate: Floats, error: Floats, freedom: Floats) -> Floats:
    """(COLUMNS, fixed parameter), from each one's standard `error` on the scale of the search."""
    count = len(estimate)
    is_force = np.array([p.is_force for p in part.fixed])
    is_persistence = part.is_persistence[:count]
    is_bounded = is_force | is_persistence

    # The delta method would give a persistence on its bound an error of nearly 0. As in `kernels/newton.py`, it
    # gets about 1 over the slope of the log-likelihood there instead.
    on_bound = (part.optimum.point == part.bounds).any(axis=0)[:count]
    slope = np.abs(part.optimum.evaluation.gradient[:count])
    damping = np.where(on_bound, np.sqrt(np.minimum(slope, 1.0)), 1.0)
    to_own_scale = np.where(is_persistence, estimate * (1 - estimate) / damping, part.unit)
    se = np.where(error > 0, error, np.nan) * to_own_scale
    se_of_terms = np.where(error > _UNINFORMATIVE_SE, np.nan, se)
    se = np.where(is_bounded, without_runaways(estimate, se, is_force), se_of_terms)

    half_width = stdtrit(freedom, 0.975) * se
    ends = np.array([estimate - half_width, estimate + half_width])
    lower, upper = np.where(is_bounded, cut_to_range(ends, is_force), ends)
    null = np.array([p.null for p in part.fixed])
    p_value = 2 * stdtr(freedom, -np.abs(estimate - null) / se)
    return np.array([estimate, se, lower, upper, p_value])


def _sd_figures(estimate: Floats, total: Floats, freedom: Floats) -> Floats:
    """(COLUMNS, SD), from the χ² law of `total`.

    The `se` is that of a normal law with as wide an interval, and the `p_value` tests an SD of 0.
    """
    noise = np.maximum(total - estimate**2, 0.0)
    lower, upper = (
        np.sqrt(np.maximum(total * freedom / chdtri(freedom, tail) - noise, 0)) for tail in (0.025, 0.975)
    )
    p_value = np.where(estimate > 0, chdtrc(freedom, freedom * total / noise), 1.0)
    se = (upper - lower) / (2 * Z95)
    return np.array([estimate, se, lower, upper, np.where(np.isnan(se), np.nan, p_value)])
