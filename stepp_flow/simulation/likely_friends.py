"""The logistic regression behind likely friends, fitted to a panel or read from a fit.

`kernels/likely_friends.py` has its features, and the weights that follow from it.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr

from stepp_flow.kernels.compiling import UNKNOWN, Floats, Indices
from stepp_flow.kernels.draws import stream
from stepp_flow.kernels.levels import remember
from stepp_flow.kernels.likely_friends import (
    EXPECTED_SHARE,
    NETWORK_FEATURES,
    LikelyLaw,
    Transition,
    add_derivatives,
)
from stepp_flow.kernels.replicates import children
from stepp_flow.kernels.traits import span_of, trait_names
from stepp_flow.model.spec import Model
from stepp_flow.panel.dyads import tie_states
from stepp_flow.panel.groups import split_groups
from stepp_flow.panel.states import traits_of
from stepp_flow.panel.variables import text

VARIABLE, DIMENSION = "likely_friends", "likely_feature"  # in a fit
NO_COEFFICIENTS: Floats = np.empty(0)
_PILOT_DYADS, _MOST_PILOTS = (
    200_000,
    20,
)  # a pilot run has enough replicates for so many dyads, within this limit
PRIOR_SD = 10.0  # of each coefficient
_MOST_ITERATIONS, _TOLERANCE = 100, 1e-10


def feature_names(model: Model) -> list[str]:
    return [*NETWORK_FEATURES, *(f"similar({name})" for name in trait_names(model))]


def likely_law(model: Model, trait: Floats, coefficients: Floats) -> LikelyLaw:
    """The law with these `coefficients` (feature). The range of a number is that in `trait` (…, trait)."""
    spans = [span_of(model, name, trait) for name in trait_names(model)] if len(coefficients) else []
    return LikelyLaw(np.array(coefficients, np.float64), np.array(spans, np.float64), EXPECTED_SHARE)


def stored_coefficients(model: Model, data: xr.Dataset) -> Floats | None:
    """Those that `data` holds for this model, if it is a fit: (feature), or (group, feature) of groups fitted alone."""
    if not model.has_likely_friends or VARIABLE not in data:
        return None
    return data[VARIABLE].to_numpy() if data[DIMENSION].to_numpy().tolist() == feature_names(model) else None


def of_group(coefficients: Floats, group: int) -> Floats:
    """(feature): one group's coefficients, out of those that all share or a row for each."""
    return coefficients[group] if coefficients.ndim > 1 else coefficients


def fit_variables(model: Model, panel: xr.Dataset, by_group: bool = False) -> dict[str, Any]:
    """The variables in which a fit of this recoded `panel` keeps the regression; none without likely friends."""
    if not model.has_likely_friends:
        return {}
    if by_group:
        rows = [fit_likely_friends(model, [group]) for group in split_groups(panel).values()]
        dims, coefficients = ["group_name", DIMENSION], np.array(rows)
    else:
        dims, coefficients = [DIMENSION], fit_likely_friends(model, [panel])
    return {DIMENSION: (DIMENSION, text(feature_names(model))), VARIABLE: (dims, coefficients)}


def with_named_friends(model: Model) -> Model:
    """The model of a pilot run, with named friends in the place of likely ones. Its parameters are the same."""
    covariates = {
        name: own.model_copy(update={"influence": "friends"}) if own.influence == "likely_friends" else own
        for name, own in model.covariates.items()
    }
    return model.model_copy(update={"covariates": covariates})


def pilot_keys(sizes: Sequence[int], steps: int) -> Indices:
    """The keys of a pilot run's replicates, for groups of these `sizes`."""
    dyads = steps * sum(size * (size - 1) for size in sizes)
    return children(stream(0, "pilot"), 0, min(math.ceil(_PILOT_DYADS / max(dyads, 1)), _MOST_PILOTS))


def fit_likely_friends(model: Model, panels: Iterable[xr.Dataset]) -> Floats:
    """The coefficients (feature), from every dyad of the recoded `panels` that is observed in two waves running.

    They maximize the likelihood times a wide normal prior around 0. That keeps them finite where the features are
    collinear, as a tie and its reverse are in undirected data, or where an outcome never occurs. The objective is
    concave, so Newton's method finds it, with a step halved whenever it loses.
    """
    panels = list(panels)
    data = [transition for panel in panels for transition in _transitions(panel)]
    size = len(feature_names(model))
    law = likely_law(model, np.concatenate([traits_of(panel) for panel in panels], axis=1), np.zeros(size))
    best: Floats = np.zeros(size)
    step: Floats = np.zeros(size)
    best_value = -np.inf
    for _ in range(_MOST_ITERATIONS):
        trial = law._replace(coefficients=best + step)
        gradient, information = -trial.coefficients / PRIOR_SD**2, np.eye(size) / PRIOR_SD**2
        value = -0.5 * (trial.coefficients**2).sum() / PRIOR_SD**2
        value += sum(add_derivatives(trial, transition, gradient, information) for transition in data)
        if value < best_value - 1e-12 * abs(best_value):
            step /= 2
            continue
        best, best_value = trial.coefficients, value
        step = np.linalg.solve(information + np.tril(information, -1).T, gradient).astype(np.float64)
        if gradient @ step < _TOLERANCE:
            break
    return best + step


def _transitions(panel: xr.Dataset) -> Iterator[Transition]:
    for group in split_groups(panel).values():
        states, trait, present = tie_states(group), traits_of(group), group["present"].to_numpy()
        friends = np.zeros(states.shape[1:], np.bool_)
        for wave in range(len(states) - 1):
            remember(friends, states[wave])
            outcome = np.where(states[wave] == UNKNOWN, np.int8(UNKNOWN), states[wave + 1])
            yield Transition(friends.copy(), present[wave].copy(), trait[wave].copy(), outcome.copy())
