"""A Monte Carlo test of several statistics at once, by their Mahalanobis distance.

RSiena's goodness of fit uses the same distance (Lospinoso and Snijders, 2019, Methodological Innovations 12). Here the
observed data set counts among the n simulated ones, in the mean and covariance and in the p-value:

    p = (1 + the number of simulated data sets that lie at least as far out) / (1 + n)
"""

import numpy as np
from numpy.typing import NDArray

# Differences smaller than this, relative to the values, are rounding.
ROUNDING = 1e-9


def joint_p_value(observed: NDArray[np.float64], simulated: NDArray[np.float64]) -> float:
    """The share of all data sets, the observed one included, that lie at least as far out as it does.

    `simulated` is (replicate, statistic). Every step treats the observed row like any other, so the test
    holds its level when the rows are exchangeable. NaN if there is nothing to test: no simulations, no
    statistic defined in the observed data, or none that ever varies.
    """
    distances = squared_distances(np.vstack([observed, simulated]))
    if np.isnan(observed).all() or not distances.any():
        return float("nan")
    return float(np.mean(distances >= distances[0] * (1 - ROUNDING)))


def squared_distances(values: NDArray[np.float64]) -> NDArray[np.float64]:
    """(row): the squared Mahalanobis distance of each row of `values` (row, statistic) from the mean of all.

    With s a row's standardized statistics and R their correlations, it is sᵀ (R + λI)⁻¹ s. The ridge λ = statistics /
    rows keeps collinear statistics, or more statistics than rows, usable. Statistics that never vary are left out,
    and an undefined value counts as the mean.
    """
    values = values[:, np.isfinite(values).any(axis=0)]
    low, high = np.nanmin(values, axis=0), np.nanmax(values, axis=0)
    varies = high - low > ROUNDING * np.maximum(np.abs(low), np.abs(high))
    unit = (values - low)[:, varies] / (high - low)[varies]
    rows, statistics = unit.shape
    centered = np.nan_to_num(unit - np.nanmean(unit, axis=0))
    scores = centered / centered.std(axis=0)
    correlations = scores.T @ scores / rows + np.eye(statistics) * statistics / rows
    return np.einsum("rs,sr->r", scores, np.linalg.solve(correlations, scores.T))
