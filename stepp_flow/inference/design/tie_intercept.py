"""The ties' intercept, for a fit on observed positions that has no model of its ties."""

import numpy as np
import xarray as xr
from scipy.optimize import brentq
from scipy.special import expit, logit

from stepp_flow.kernels.compiling import Floats
from stepp_flow.kernels.tie_features import setting_of, tie_law
from stepp_flow.kernels.ties import log_odds
from stepp_flow.model.spec import Model
from stepp_flow.panel.dyads import observed_dyads, tie_states
from stepp_flow.panel.groups import split_groups


def tie_intercepts(panel: xr.Dataset) -> tuple[float, Floats]:
    """The maximum-likelihood intercept given the positions, and what each group's own adds to it.

    It is NaN unless there are both ties and non-ties. A group that lacks either adds nothing.
    """
    groups = split_groups(panel).values()
    if "ties" not in panel:
        return np.nan, np.zeros(len(groups))
    dyads = [_dyads(group) for group in groups]
    overall = _solve(np.concatenate(dyads, axis=1))
    return overall, np.nan_to_num([_solve(own) - overall if len(dyads) > 1 else 0.0 for own in dyads])


def _dyads(group: xr.Dataset) -> Floats:
    """Two rows over the observed dyads: the log-odds but for the intercept, and 1 for a tie."""
    states, observed, position = tie_states(group), observed_dyads(group), group["position"].to_numpy()
    trait, zeros = np.empty((*states.shape[:2], 0)), np.zeros(states.shape[1])
    law = tie_law(Model(), trait, directed=True)
    rest = [
        log_odds(law, zeros, setting_of(states, trait, wave), position[wave].copy(), zeros, zeros)[seen]
        for wave, seen in enumerate(observed)
    ]
    return np.array([np.concatenate(rest), states[observed]])


def _solve(dyads: Floats) -> float:
    rest, tied = dyads
    if tied.all() or not tied.any():
        return np.nan
    density = tied.mean()
    bracket = logit(density) - 1, logit(density) + 1 - 2 * rest.min()
    return float(brentq(lambda guess: expit(guess + rest).mean() - density, *bracket, maxiter=2_000))
