"""The totals of selection and influence after a fit on observed positions."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from stepp_flow.errors import InputError
from stepp_flow.inference.design.matrices import Design
from stepp_flow.inference.design.tie_intercept import tie_intercepts
from stepp_flow.inference.methods.maximum_likelihood.laplace.estimation import Estimation
from stepp_flow.inference.results.draws import Draw, table_variables
from stepp_flow.inference.results.effects import Totals, effect_names, effects_of
from stepp_flow.inference.results.intervals import Z95
from stepp_flow.inference.results.unadjusted import adjusted_effects, unadjusted_variables
from stepp_flow.kernels.compiling import Floats
from stepp_flow.kernels.draws import child, generator, stream
from stepp_flow.model.parameters import Parameter
from stepp_flow.panel.dyads import check_dyads

DRAWS = 200


def effect_table(found: Estimation, undetermined: Sequence[Parameter], seed: int) -> dict[str, Any]:
    """The fit's variables for the totals, or none if the data have no ties to measure them on."""
    model = found.design.model
    if not effects_of(model) or not _has_ties(found.design):
        return {}
    figures = _figures(found, effects_of(model), undetermined, seed)
    return table_variables("effect", effect_names(model), figures) if figures else {}


def unadjusted_table(design: Design, undetermined: Sequence[Parameter], seed: int) -> dict[str, Any]:
    """The fit's variables for the totals of influence without hidden likeness, from a fit of the steps without γ."""
    effects = adjusted_effects(design.model)
    if not effects or not _has_ties(design):
        return {}
    found = Estimation(Design(design.model, design.panel, ties=False))
    figures = _figures(found, effects, undetermined, seed)
    if not found.converged:
        figures = {name: np.nan * values for name, values in figures.items()}
    return unadjusted_variables(design.model, figures) if figures else {}


def _has_ties(design: Design) -> bool:
    if "ties" not in design.panel:
        return False
    try:
        check_dyads(design.panel)
    except InputError:  # the fit itself did not need them
        return False
    return True


def _figures(
    found: Estimation, effects: Sequence[tuple[str, str]], undetermined: Sequence[Parameter], seed: int
) -> dict[str, Floats]:
    """The estimates, standard errors and intervals of these totals T; none if the ties never vary.

    T is itself a Monte Carlo average, so it is evaluated under DRAWS seeds s. The estimate is the mean of T(θ̂, s).
    The standard error is the SD of T(θ, s) − T(θ̂, s), with each θ drawn from the estimates' normal law; these common
    random numbers keep the noise of T out of it. A total whose own term is `undetermined` has no interval.
    """
    design, key = found.design, stream(seed, "totals")
    # A model without tie terms has fitted no intercept, so the ties get one of their own.
    intercepts = None if design.model.has_tie_terms else tie_intercepts(design.panel)
    if intercepts and np.isnan(intercepts[0]):
        return {}
    totals, rng, estimates = Totals(design, effects), generator(key), found.draw()

    def total(draw: Draw, index: int) -> np.ndarray:
        if intercepts:
            intercept, by_group = intercepts
            random_effects = draw.random_effects._replace(group_baseline=by_group)
            draw = draw._replace(intercept=intercept, random_effects=random_effects)
        return totals(draw, generator(child(key, index)))

    at_estimates = np.array([total(estimates, index) for index in range(DRAWS)])
    drawn = np.array([total(found.draw(rng, undetermined), index) for index in range(DRAWS)])
    lacking = [any(_counts_in(p, *effect) for p in undetermined) for effect in totals.effects]
    estimate = at_estimates.mean(axis=0)
    se = np.where(lacking, np.nan, (drawn - at_estimates).std(axis=0, ddof=1))
    return {"estimate": estimate, "se": se, "lower": estimate - Z95 * se, "upper": estimate + Z95 * se}


def _counts_in(parameter: Parameter, covariate: str, total: str) -> bool:
    """Whether this is one of the terms that a covariate's total of "selection" or "influence" is about."""
    term = parameter.term
    if term is None or term.optional:
        return False
    if total == "influence":
        return term.covariate == covariate and term.is_influence
    return any(use.covariate == covariate and term.is_likeness(use) for use in term.factors)
