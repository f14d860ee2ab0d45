"""A random-effects meta-analysis of one quantity: each group's true value is normal around a common mean.

The variance between groups is estimated by restricted maximum likelihood, and its interval by the Q-profile. The
mean has Hartung and Knapp's t interval, which allows for that variance being estimated, with its standard error
never taken below the classical one.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, minimize_scalar
from scipy.special import chdtrc, chdtri, stdtr, stdtrit

from stepp_flow.kernels.compiling import Floats


class Combined(NamedTuple):
    """With fewer than two groups, all but the `estimate` is NaN."""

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
    """From each group's estimate and its squared standard error, which is positive."""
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
        target = chdtri(count - 1, tail)
        if weighted(0.0)[2] <= target:
            return 0.0
        most = np.sqrt(2 * count * estimates.var() / target)
        return float(brentq(lambda sd: weighted(sd**2)[2] - target, 0, most, xtol=1e-12 * most))

    # The deviance can have two dips, so the search starts from the best of a grid.
    grid = np.append(0.0, (np.ptp(estimates) ** 2 + variances.min()) * np.logspace(-10, 1, 45))
    best = int(np.argmin([deviance(between) for between in grid]))
    ends = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    found = minimize_scalar(deviance, bounds=ends, method="bounded", options={"xatol": 1e-9 * ends[1]})
    between = float(found.x) if best and found.fun < deviance(0.0) else 0.0
    (weights, mean, squares), (fixed, _, cochran) = weighted(between), weighted(0.0)
    se = float(np.sqrt(max(squares / (count - 1), 1.0) / weights.sum()))
    typical = (count - 1) * fixed.sum() / (fixed @ (fixed.sum() - fixed))
    half, new = stdtrit(count - 1, 0.975) * se, stdtrit(count - 2, 0.975) * np.sqrt(between + se**2)
    return Combined(
        groups=count,
        estimate=mean,
        se=se,
        lower=mean - half,
        upper=mean + half,
        p_value=2 * stdtr(count - 1, -abs(mean - null) / se),
        sd=np.sqrt(between),
        sd_lower=sd_at(0.025),
        sd_upper=sd_at(0.975),
        sd_p_value=chdtrc(count - 1, cochran),
        i_squared=between / (between + typical),
        new_lower=mean - new,
        new_upper=mean + new,
    )
