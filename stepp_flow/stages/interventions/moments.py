"""Expected values from replicates nested in draws, without keeping the replicates.

A replicate varies for two reasons: its draw of the parameters (*between* draws) and chance (*within* a
draw). One-way analysis of variance separates them. More replicates average the second away; the first is
what the data leave unknown, and it stays.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import erfcx, stdtrit

from stepp_flow.kernels.compiling import Floats, Indices

TAILS = (0.025, 0.975)
FEWEST_DRAWS_FOR_QUANTILES = 100


class Estimate(NamedTuple):
    """An expected value, its Monte Carlo error, and its 95% interval, which includes that error."""

    mean: float
    mcse: float
    lower: float
    upper: float


class NestedMoments:
    """Running sums of several quantities. For whole numbers they are exact, whatever the order of adding."""

    def __init__(self, draws: int, quantities: int) -> None:
        self._counts = np.zeros(draws)
        self._sums = np.zeros((draws, quantities))
        self._products = np.zeros((quantities, quantities))

    def add(self, draws: Indices, values: Floats | Indices) -> None:
        """Add replicates: their draws, and their `values` (replicate, quantity)."""
        values = values.astype(np.float64)
        self._counts += np.bincount(draws, minlength=len(self._counts))
        np.add.at(self._sums, draws, values)
        self._products += values.T @ values

    @property
    def replicates(self) -> int:
        return int(self._counts.sum())

    @property
    def draws_used(self) -> int:
        return int(np.count_nonzero(self._counts))

    @property
    def means(self) -> Floats:
        return self._sums.sum(axis=0) / (self.replicates or np.nan)

    def combined(self, weights: Floats) -> "NestedMoments":
        """The moments of weighted sums of the quantities; `weights` is (new quantity, quantity)."""
        new = NestedMoments(len(self._counts), len(weights))
        new._counts, new._sums = self._counts, self._sums @ weights.T
        new._products = weights @ self._products @ weights.T
        return new

    def estimate(self, quantity: int, minus: int | None = None, per: float = 1.0) -> Estimate:
        """The expected value of one quantity, or of its difference from another, divided by `per`."""
        weights = np.zeros((1, len(self._products)))
        weights[0, quantity] = 1
        if minus is not None:
            weights[0, minus] -= 1
        return Estimate(*(float(value) / per for value in self.combined(weights)._estimate()))

    def uncertainty(self) -> Floats:
        """The covariance of the expected values, between draws and from Monte Carlo error together."""
        between, _, monte_carlo = self._covariances()
        return between + monte_carlo

    def _estimate(self) -> Estimate:
        mean, used = self.means[0], self._counts > 0
        between, within, monte_carlo = (matrix[0, 0] for matrix in self._covariances())
        sd = np.sqrt(between + monte_carlo)
        deviations = self._sums[used, 0] / self._counts[used] - mean
        if self.draws_used >= FEWEST_DRAWS_FOR_QUANTILES and between > 0 and deviations.std() > 0:
            # The draws' own means give the shape, which may be skewed, once their chance part is scaled out.
            scores = deviations / np.sqrt(between + within / self._counts[used])
            low, high = np.quantile(scores / scores.std(ddof=1), TAILS, method="median_unbiased")
        else:
            units = self.replicates if len(self._counts) == 1 else self.draws_used
            low, high = stdtrit(units - 1, TAILS)
        return Estimate(mean, np.sqrt(monte_carlo), mean + min(low, 0) * sd, mean + max(high, 0) * sd)

    def _covariances(self) -> tuple[Floats, Floats, Floats]:
        """Between draws, within a draw, and of the overall mean. NaN while there are too few replicates."""
        used, total = self._counts > 0, self.replicates
        counts, sums, groups = self._counts[used], self._sums[used], self.draws_used
        if total <= groups or groups < min(2, len(self._counts)):
            unknown = np.full_like(self._products, np.nan)
            return unknown, unknown, unknown
        explained = sums.T @ (sums / counts[:, None])
        within = (self._products - explained) / (total - groups)
        np.fill_diagonal(within, within.diagonal().clip(min=0))  # rounding
        between, concentration = np.zeros_like(within), np.sum(counts**2) / total**2
        if groups > 1:
            among = explained - total * np.outer(self.means, self.means)
            scale = total * (1 - concentration)
            between = _between(among / scale, (groups - 1) * within / scale, groups - 1)
        # Having only so many draws is Monte Carlo error too.
        return between, within, within / total + between * concentration


def _between(observed: Floats, chance: Floats, freedom: int) -> Floats:
    """The covariance between draws, from that `observed` among their means and the part due to `chance`.

    Where chance is most of it, the plain difference is noisy and often zero or less, which would claim a
    certainty that is not there. So each variance is its mean given that noise and that it is not negative.
    """
    values, vectors = np.linalg.eigh(observed - chance)
    noise = np.sqrt(2 / freedom) * np.diag(vectors.T @ chance @ vectors).clip(min=0)
    z = np.divide(values, noise, out=np.zeros_like(values), where=noise > 0)
    lifted = values + noise * np.sqrt(2 / np.pi) / erfcx(-z / np.sqrt(2))
    return np.asarray((vectors * lifted.clip(min=0)) @ vectors.T)
