"""A random-effects meta-analysis of one quantity over k groups.

Group g's estimate is y[g] ~ Normal(μ, v[g] + τ²), where v[g] is its squared standard error and τ² the variance of the
groups' true values. With the weights w = 1 / (v + τ²), the mean is μ̂ = Σ w y / Σ w, and Q(τ²) = Σ w (y − μ̂)².

- τ² minimizes the restricted (REML) deviance Q − Σ log w + log Σ w.
- Its interval is the Q-profile: the τ² at which Q meets the quantiles of χ² on k − 1 degrees of freedom (Viechtbauer,
  2007, Statistics in Medicine 26). Cochran's Q(0) tests τ² = 0.
- μ̂ has the squared standard error max(Q / (k − 1), 1) / Σ w, and a t interval on k − 1 degrees of freedom. This is
  Hartung and Knapp's, which allows for τ² being estimated, but never narrower than the classical one.
- A new group's true value has the prediction interval μ̂ ± t(k − 2) √(τ² + se²) (Higgins, Thompson and Spiegelhalter,
  2009, Journal of the Royal Statistical Society A 172).
- I² = τ² / (τ² + the typical v) (Higgins and Thompson, 2002, Statistics in Medicine 21).
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, minimize_scalar
from scipy.special import chdtrc, chdtri, stdtr, stdtrit

from stepp_flow.kernels.compiling import Floats


class Combined(NamedTuple):
    """The result of a meta-analysis. With fewer than two groups, all but the `estimate` is NaN."""

    groups: int
    estimate: float
    se: float = np.nan
    lower: float = np.nan
    upper: float = np.nan
    p_value: float = np.nan  # of the mean, against the null value
    sd: float = np.nan  # of the groups' true values
    sd_lower: float = np.nan
    sd_upper: float = np.nan
    sd_p_value: float = np.nan  # Cochran's Q, against an SD of 0
    i_squared: float = np.nan  # the share of the estimates' variance that is between groups
    new_lower: float = np.nan  # the 95% prediction interval of a new group's true value, from three groups on
    new_upper: float = np.nan


def combine(estimates: Floats, variances: Floats, null: float = 0.0) -> Combined:
    """The meta-analysis of `estimates` (group) with these positive `variances`. The p-value is against `null`."""
    count = len(estimates)
    if count < 2:
        return Combined(count, float(estimates[0]) if count else np.nan)

    def weighted(between: float) -> tuple[Floats, float, float]:
        """The weights, the mean, and Q."""
        weights = 1 / (variances + between)
        mean = float(np.average(estimates, weights=weights))
        return weights, mean, float(weights @ (estimates - mean) ** 2)

    def deviance(between: float) -> float:
        weights, _, squares = weighted(between)
        return float(squares - np.log(weights).sum() + np.log(weights.sum()))

    def sd_at(tail: float) -> float:
        """The τ at which Q has this upper tail probability. Q falls as τ grows."""
        target = chdtri(count - 1, tail)
        if weighted(0.0)[2] <= target:
            return 0.0
        most = np.sqrt(2 * count * estimates.var() / target)
        return float(brentq(lambda sd: weighted(sd**2)[2] - target, 0, most, xtol=1e-12 * most))

    # The deviance can have two local minima, so the search starts from the best of a grid.
    grid = np.append(0.0, (np.ptp(estimates) ** 2 + variances.min()) * np.logspace(-10, 1, 45))
    best = int(np.argmin([deviance(between) for between in grid]))
    ends = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    found = minimize_scalar(deviance, bounds=ends, method="bounded", options={"xatol": 1e-9 * ends[1]})
    between = float(found.x) if best and found.fun < deviance(0.0) else 0.0
    weights, mean, squares = weighted(between)
    fixed_weights, _, cochran = weighted(0.0)
    se = float(np.sqrt(max(squares / (count - 1), 1.0) / weights.sum()))
    typical = (count - 1) * fixed_weights.sum() / (fixed_weights @ (fixed_weights.sum() - fixed_weights))
    half_width = stdtrit(count - 1, 0.975) * se
    new_half_width = stdtrit(count - 2, 0.975) * np.sqrt(between + se**2)
    return Combined(
        groups=count,
        estimate=mean,
        se=se,
        lower=mean - half_width,
        upper=mean + half_width,
        p_value=2 * stdtr(count - 1, -abs(mean - null) / se),
        sd=np.sqrt(between),
        sd_lower=sd_at(0.025),
        sd_upper=sd_at(0.975),
        sd_p_value=chdtrc(count - 1, cochran),
        i_squared=between / (between + typical),
        new_lower=mean - new_half_width,
        new_upper=mean + new_half_width,
    )
