"""A trialist's analysis of each simulated trial, at every even number of its groups at once.

Arguments are (trial, group), with the treated groups at the odd places. Results are (trial, size), for the first 4,
6, 8, … groups. A group that nobody is left in is left out.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import stdtr

from stepp_flow.kernels.compiling import Floats, Indices
from stepp_flow.study.trial import FEWEST_GROUPS

_ROUNDING = 1e-11  # of a sum of squares, relative to the uncentered one


class Analyzed(NamedTuple):
    """NaN where a trial cannot be analyzed."""

    difference: Floats  # treated minus control, adjusted for the first wave
    p_value: Floats  # two-sided
    control: Floats  # the control arm's mean in the last wave


class Squares(NamedTuple):
    """The one-way analysis of variance of actors within groups within arms."""

    between: Floats
    between_freedom: Floats
    between_weight: Floats  # E[between] = between_freedom · σ²(within) + between_weight · σ²(between)
    within: Floats
    within_freedom: Floats


def sizes_up_to(groups: int) -> Indices:
    return np.arange(FEWEST_GROUPS, groups + 1, 2)


def analysis_of_covariance(first: Floats, last: Floats, actors: Indices) -> Analyzed:
    """The unweighted regression of the groups' `last` means y on their arm and their `first` means x.

    With sums of squares and products S within the arms, b = Sxy / Sxx, and d for treated minus control:

        difference = dy − b · dx,    variance = (Syy − b · Sxy) / (n − 3) · (1 / n₀ + 1 / n₁ + dx² / Sxx)

    Where x does not vary within the arms, it is dropped, which leaves the t test of two samples.
    """
    kept = (actors > 0).astype(np.float64)
    x, y, n = first * kept, last * kept, _by_arm(kept)
    with np.errstate(divide="ignore", invalid="ignore"):
        mean_x, mean_y = _by_arm(x) / n, _by_arm(y) / n
        xx, xy, yy = (_by_arm(product).sum(axis=0) for product in (x * x, x * y, y * y))
        sxx, sxy = xx - (n * mean_x**2).sum(axis=0), xy - (n * mean_x * mean_y).sum(axis=0)
        syy, is_adjusted = yy - (n * mean_y**2).sum(axis=0), sxx > _ROUNDING * xx
        per_sxx, dx = np.where(is_adjusted, 1 / sxx, 0), mean_x[1] - mean_x[0]
        difference, freedom = mean_y[1] - mean_y[0] - sxy * per_sxx * dx, n.sum(axis=0) - 2 - is_adjusted
        residual = np.maximum(syy - sxy**2 * per_sxx, _ROUNDING * yy)
        t = difference / np.sqrt(residual / freedom * ((1 / n).sum(axis=0) + dx**2 * per_sxx))
        return Analyzed(difference, 2 * stdtr(freedom, -np.abs(t)), mean_y[0])


def analysis_of_variance(last: Floats, variance: Floats, actors: Indices) -> Squares:
    """From each group's mean, `variance` and number of `actors` in the last wave."""
    size = actors.astype(np.float64)
    groups, total = _by_arm(np.sign(size)), _by_arm(size)
    divisor = np.maximum(total, 1)
    by_arm = (
        _by_arm(size * last**2) - _by_arm(size * last) ** 2 / divisor,
        np.maximum(groups - 1, 0),
        total - _by_arm(size**2) / divisor,
        _by_arm(size * variance),
        total - groups,
    )
    return Squares._make(each.sum(axis=0) for each in by_arm)


def intraclass_correlation(squares: Squares) -> Floats:
    """σ²(between) / (σ²(between) + σ²(within)), from the mean squares. NaN if the outcome never varies."""
    with np.errstate(divide="ignore", invalid="ignore"):
        within = squares.within / squares.within_freedom
        between = (squares.between - squares.between_freedom * within) / squares.between_weight
        return between / (between + within)


def _by_arm(values: Floats) -> Floats:
    """(arm, trial, size): the sums over each arm's groups."""
    return np.stack([values[:, arm::2].cumsum(axis=1)[:, FEWEST_GROUPS // 2 - 1 :] for arm in range(2)])
