"""Closure against a limit on nominations: whether a joint fit has it, and the caution where both matter.

With closure an actor reports its first ties in turn, and without it a random choice of them.
"""

import numpy as np
import xarray as xr

from stepp_flow.errors import cautioned, listing
from stepp_flow.inference.options import FitOptions
from stepp_flow.inference.results.fit import Result
from stepp_flow.model.spec import Model
from stepp_flow.panel.dyads import listed_dyads
from stepp_flow.panel.variables import text

AS_REPORTED = "understated if the limit hides ties"
_NOTABLE, _TOO_MANY = 1 / 20, 1 / 3  # shares of the lists that are full
_AFFECTED = ("ties.reciprocity", "ties.memory", "ties.returned", "ties.activity_sd")


def full_share(panel: xr.Dataset) -> float:
    """Of the respondents' lists in all waves, the share with as many names as the limit allows."""
    limit = panel.attrs.get("nomination_limit")
    if not limit or not panel.attrs.get("directed", True):
        return 0.0
    named = np.unique(listed_dyads(panel, "ties")[:, :2], axis=0, return_counts=True)[1]
    return float(np.count_nonzero(named == limit) / panel["respondent"].to_numpy().sum())


def with_closure_chosen(options: FitOptions, model: Model, panel: xr.Dataset) -> FitOptions:
    """The options of a joint fit. Unless they say, memory brings closure, but not where many lists are full."""
    if options.closure is not None or not model.ties.memory:
        return options
    return options.model_copy(update={"closure": full_share(panel) <= _TOO_MANY})


def with_limit_caution(fit: Result) -> Result:
    """A fit with closure, under a limit that some reach, marks the terms that depend on who is left unnamed."""
    if "closure" not in fit or (share := full_share(fit)) < _NOTABLE:
        return fit
    names, cautions = fit["parameter"].to_numpy(), fit["caution"].to_numpy()
    affected = np.isin(names, _AFFECTED)
    marked = [
        cautioned(own, AS_REPORTED if flag else "") for own, flag in zip(cautions, affected, strict=True)
    ]
    warning = (
        f"{share:.0%} of the lists of friends are as long as the nomination_limit allows. With closure, "
        f"{listing(names[affected])} describe the ties as reported, and are too small if those who have more "
        "friends name a random few. To allow for that instead, fit again with closure = false in [fit]."
    )
    return fit.assign(caution=("parameter", text(marked))).assign_attrs(
        warnings=[*fit.attrs["warnings"], warning]
    )
