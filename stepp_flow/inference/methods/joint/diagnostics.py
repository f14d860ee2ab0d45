"""Whether chains agree, and how many independent draws they are worth."""

import math
import warnings
from typing import NamedTuple

import numpy as np
from arviz_stats.base import array_stats

from stepp_flow.kernels.compiling import Flags, Floats

_MOST_DRAWS = 12_000  # over all chains


class Line(NamedTuple):
    """The largest R-hat and the smallest effective sample size that pass."""

    rhat: float
    ess: float


CONVERGED, TOTALS_CONVERGED = Line(1.05, 200), Line(1.01, 400)
# Chains are looked at often, and would sooner or later touch a line by luck. So they stop only well inside it.
STOP, TOTALS_STOP = Line(1.02, 250), Line(1.007, 500)


class Diagnostics(NamedTuple):
    """The rank-normalized split R-hat and the bulk effective sample size of each quantity."""

    rhat: Floats
    ess: Floats

    def within(self, line: Line) -> Flags:
        return (self.rhat <= line.rhat) & (self.ess >= line.ess)

    @property
    def converged(self) -> Flags:
        return self.within(CONVERGED)


def thinned(draws: Floats) -> tuple[Floats, int]:
    """Few enough of `draws` (chain, draw, …) to keep with a fit, and the stride between them."""
    stride = max(math.ceil(draws.shape[0] * draws.shape[1] / _MOST_DRAWS), 1)
    return draws[:, (draws.shape[1] - 1) % stride :: stride], stride


def diagnose(draws: Floats) -> Diagnostics:
    """Of `draws` (chain, draw, quantity). Chains that never include a force agree about it."""
    if draws.shape[1] < 4 or not draws.size:
        return Diagnostics(*np.full((2, draws.shape[2]), np.nan))
    with np.errstate(invalid="ignore", divide="ignore"), warnings.catch_warnings(action="ignore"):
        rhat = array_stats.rhat(draws, chain_axis=0, draw_axis=1)
        ess = array_stats.ess(draws, chain_axis=0, draw_axis=1)
    return Diagnostics(np.where(draws.any(axis=(0, 1)), rhat, 1.0), ess)
