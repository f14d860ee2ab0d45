"""The totals of selection and influence after a fit on observed positions."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from stepp_flow.errors import InputError
from stepp_flow.inference.design.tie_intercept import tie_intercepts
from stepp_flow.inference.methods.maximum_likelihood.laplace.estimation import Estimation
from stepp_flow.inference.results.draws import Draw, table_variables
from stepp_flow.inference.results.effects import Totals, effect_names, effects_of
from stepp_flow.inference.results.intervals import Z95
from stepp_flow.kernels.draws import child, generator, stream
from stepp_flow.model.parameters import Parameter
from stepp_flow.panel.dyads import check_dyads

DRAWS = 200


def effect_table(found: Estimation, undetermined: Sequence[Parameter], seed: int) -> dict[str, Any]:
    """The fit's variables for them, if it has ties. One whose own term is `undetermined` has no interval.

    The standard error is the SD over draws from the estimates' normal law. Each draw is set against the estimates
    under the same shuffles and moves, so that their noise does not count.
    """
    design, key = found.design, stream(seed, "totals")
    if "ties" not in design.panel or not effects_of(design.model):
        return {}
    try:
        check_dyads(design.panel)
    except InputError:  # the fit itself did not need them
        return {}
    own = None if design.model.has_tie_terms else tie_intercepts(design.panel)
    if own and np.isnan(own[0]):
        return {}

    def total(draw: Draw, index: int) -> np.ndarray:
        if own:
            draw = draw._replace(
                intercept=own[0], random_effects=draw.random_effects._replace(group_baseline=own[1])
            )
        return totals(draw, generator(child(key, index)))

    totals, rng, estimates = Totals(design), generator(key), found.draw()
    at_estimates = np.array([total(estimates, index) for index in range(DRAWS)])
    drawn = np.array([total(found.draw(rng, undetermined), index) for index in range(DRAWS)])
    lacking = [any((p.covariate, p.kind) == effect for p in undetermined) for effect in totals.effects]
    estimate, se = (
        at_estimates.mean(axis=0),
        np.where(lacking, np.nan, (drawn - at_estimates).std(axis=0, ddof=1)),
    )
    figures = {"estimate": estimate, "se": se, "lower": estimate - Z95 * se, "upper": estimate + Z95 * se}
    return table_variables("effect", effect_names(design.model), figures)
