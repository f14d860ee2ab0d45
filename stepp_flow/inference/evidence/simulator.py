"""The statistics of data simulated from a fit."""

import numpy as np
import xarray as xr
from scipy.optimize import brentq
from scipy.special import expit, logit

from stepp_flow.inference.evidence.statistics import Measure
from stepp_flow.inference.replay import Replay
from stepp_flow.kernels.ties import draw_ties
from stepp_flow.panel.dyads import observed_dyads, tie_matrices
from stepp_flow.simulation.world import one_replicate


class Simulator(Replay):
    """Replays a fit and measures the result. A joint fit's posterior draws are used in turn.

    A fit on observed positions does not use ties. If the data have them too, they are drawn with the
    intercept that suits the observed ones best.
    """

    def __init__(self, fit: xr.Dataset) -> None:
        super().__init__(fit)
        self._starts, self._thetas = self.draws, self.theta[None]
        if "draw_parameters" in fit:
            self._thetas, self._intercepts = (
                fit["draw_parameters"].to_numpy(),
                fit["draw_intercept"].to_numpy(),
            )
        else:
            self._intercepts = np.array(
                [self.network.intercept if self.network else tie_intercept(self.data)]
            )
        self._has_ties = bool(np.isfinite(self._intercepts).all())
        self.measure = Measure(self.model, self.data, ties=self._has_ties, positions="position" in self.data)

    def statistics(self, replicate: int, key: int) -> list[float]:
        """One simulated data set's statistics, in the order of `measure`."""
        draw = replicate % len(self._thetas)
        self.theta, self.draws = self._thetas[draw].copy(), [self._starts[draw]]
        states = one_replicate(self.run(np.array([key], dtype=np.int64))[0], 0)
        ties = None
        if self._has_ties:
            ties = np.zeros((*states.present.shape, len(self.actors)), dtype=np.bool_)
            rows = draw_ties(states.position, states.present, self._intercepts[draw], self.directed, key)
            ties[tuple(rows.T)] = True
        return list(self.measure.of_arrays(states.level, states.position, ties).values())


def tie_intercept(panel: xr.Dataset) -> float:
    """The maximum-likelihood intercept given the positions. NaN unless there are both ties and non-ties."""
    if "ties" not in panel:
        return np.nan
    observed = observed_dyads(panel)
    tied = tie_matrices(panel)[observed]
    if tied.all() or not tied.any():
        return np.nan
    wave, source, target = np.nonzero(observed)
    position = panel["position"].to_numpy()
    distances = np.linalg.norm(position[wave, source] - position[wave, target], axis=-1)
    density = tied.mean()
    bracket = logit(density) - 1, logit(density) + 1 + 2 * distances.max()
    return float(brentq(lambda guess: expit(guess - distances).mean() - density, *bracket, maxiter=2_000))
