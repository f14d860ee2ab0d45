"""How an estimator performs over simulated replicates, with each measure's Monte Carlo error.

The measures and their errors are those of Morris, White and Crowther (2019).
"""

from collections.abc import Iterable

import numpy as np
import xarray as xr

from stepp_flow.kernels.compiling import Floats
from stepp_flow.model.parameters import Parameter

DETECTED = 0.9  # the inclusion probability above which a joint fit counts as finding a force


class Moments:
    """The running mean and variance of each column, leaving out NaN.

    Blocks of rows are merged by the formula of Chan, Golub and LeVeque (1983, The American Statistician 37). For
    counts m and n, the sums of squared deviations add, with m n / (m + n) times the squared difference of the two
    means.
    """

    def __init__(self, columns: int) -> None:
        self.count, self._mean, self._squares = np.zeros((3, columns))

    def add(self, rows: Floats) -> None:
        """Take in `rows` (row, column)."""
        count = np.isfinite(rows).sum(axis=0)
        mean = np.nansum(rows, axis=0) / np.maximum(count, 1)
        share, gap = count / np.maximum(self.count + count, 1), mean - self._mean
        self._squares += np.nansum((rows - mean) ** 2, axis=0) + gap**2 * self.count * share
        self._mean += gap * share
        self.count += count

    @property
    def mean(self) -> Floats:
        return np.where(self.count > 0, self._mean, np.nan)

    @property
    def sd(self) -> Floats:
        return np.sqrt(self._squares / np.where(self.count > 1, self.count - 1, np.nan))

    @property
    def mcse(self) -> Floats:
        """The Monte Carlo standard error of the mean, SD / √count."""
        return self.sd / np.sqrt(np.maximum(self.count, 1))


def performance(
    parameters: list[Parameter], truth: Floats, blocks: Iterable[xr.Dataset]
) -> dict[str, Floats]:
    """Each measure (parameter), from `blocks` of fits whose variables are (replicate, parameter).

    Over n replicates, the Monte Carlo error of a mean or a share is SD / √n. That of the SD is SD / √(2 (n − 1)), and
    that of the root mean squared error is the error of its square over 2 RMSE. A fit without an interval is left out
    of the coverage. It counts in the power, as one that detects nothing.
    """
    names = ("estimate", "se", "squared_error", "coverage", "power", "on_boundary", "without_se")
    running = {name: Moments(len(parameters)) for name in names}
    for block in blocks:
        estimate, se, lower, upper = (block[name].to_numpy() for name in ("estimate", "se", "lower", "upper"))
        values = (
            estimate,
            se,
            (estimate - truth) ** 2,
            np.where(np.isnan(lower), np.nan, (lower <= truth) & (truth <= upper)),
            _detected(parameters, block),
            on_boundary(parameters, estimate),
            np.isnan(se),
        )
        for moments, rows in zip(running.values(), values, strict=True):
            moments.add(rows.astype(np.float64))
    estimates, errors, squared = running["estimate"], running["se"], running["squared_error"]
    rmse = np.sqrt(squared.mean)
    with np.errstate(divide="ignore", invalid="ignore"):
        return {
            "truth": truth,
            "mean": estimates.mean,
            "sd": estimates.sd,
            "mean_se": errors.mean,
            "sd_se": errors.sd,
            "coverage": running["coverage"].mean,
            "bias": estimates.mean - truth,
            "rmse": rmse,
            "power": running["power"].mean,
            "bias_mcse": estimates.mcse,
            "sd_mcse": estimates.sd / np.sqrt(2 * (estimates.count - 1)),
            "mean_se_mcse": errors.mcse,
            "rmse_mcse": squared.mcse / (2 * rmse),
            "coverage_mcse": running["coverage"].mcse,
            "power_mcse": running["power"].mcse,
            "on_boundary": running["on_boundary"].mean,
            "without_se": running["without_se"].mean,
        }


def on_boundary(parameters: list[Parameter], estimate: Floats) -> np.ndarray:
    """Whether each `estimate` (…, parameter) is at an end of its range."""
    return (estimate <= [p.lower for p in parameters]) | (estimate >= [p.upper for p in parameters])


def _detected(parameters: list[Parameter], block: xr.Dataset) -> Floats:
    """(replicate, parameter): 1 if a fit finds the effect, 0 if not, and NaN where it has no test.

    A fit finds it if the interval excludes the null value. A force's posterior interval never does reach below 0, so
    in a joint fit its inclusion probability decides. An SD is not tested.
    """
    null = np.array([parameter.null for parameter in parameters])
    detected = ((block["lower"].to_numpy() > null) | (block["upper"].to_numpy() < null)).astype(np.float64)
    if "inclusion" in block:
        inclusion = block["inclusion"].to_numpy()
        is_force = [parameter.sort == "force" for parameter in parameters]
        detected = np.where(np.isnan(inclusion), np.where(is_force, np.nan, detected), inclusion > DETECTED)
    return np.where([parameter.sort == "sd" for parameter in parameters], np.nan, detected)
