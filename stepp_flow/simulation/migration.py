"""The closed-form estimates of migration."""

import math

import numpy as np
from numpy.typing import NDArray

from stepp_flow.panel.counts import comings_and_goings


def estimate_migration(present: NDArray[np.bool_]) -> dict[str, float]:
    """The maximum-likelihood estimates of migration from `present` (wave, actor), with standard errors.

    Leaving is binomial: leavers per actor at risk. Joining is Poisson: joiners per step.
    """
    joiners, leavers = comings_and_goings(present)
    at_risk, steps = int(present[:-1].sum()), len(present) - 1
    if not at_risk:
        return dict.fromkeys(("leave", "leave_se", "join", "join_se"), math.nan)
    leave, join = float(leavers.sum() / at_risk), float(joiners.sum() / steps)
    return {
        "leave": leave,
        "leave_se": math.sqrt(leave * (1 - leave) / at_risk),
        "join": join,
        "join_se": math.sqrt(join / steps),
    }
