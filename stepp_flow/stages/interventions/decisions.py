"""Choosing between scenarios: which is likeliest to be best, and where one catches up with another."""

from collections.abc import Sequence

import numpy as np

from stepp_flow.kernels.compiling import Floats
from stepp_flow.kernels.draws import generator, stream

SAMPLES = 20_000


def probability_best(gain: Floats, covariance: Floats) -> Floats:
    """The chance that each expected `gain` is the largest, if they are jointly normal. Equals share it."""
    if not (np.isfinite(gain).all() and np.isfinite(covariance).all()):
        return np.full(len(gain), np.nan)
    random = generator(stream(0, "interventions/probability_best"))
    samples = random.multivariate_normal(gain, covariance, SAMPLES, method="eigh", check_valid="ignore")
    rounding = 1e-6 * np.sqrt(covariance.max())
    wins = samples >= samples.max(axis=1, keepdims=True) - rounding
    return np.asarray((wins / wins.sum(axis=1, keepdims=True)).mean(axis=0))


def break_even(counts: Sequence[int], lead: Floats) -> float:
    """The count at which `lead` first reaches 0, interpolated linearly; NaN if it never does."""
    reached = np.flatnonzero(lead >= 0)
    if not len(reached) or np.isnan(lead).any():
        return np.nan
    around = slice(max(reached[0] - 1, 0), reached[0] + 1)
    return float(np.interp(0, lead[around], counts[around]))
