"""A moderated influence as chances, for each value of its moderator.

A *moderator* is a factor that stands in a product with influence, as `own(sex)` does in `influence * own(sex)`. The
steps in the data are divided by its value, and the chances of `chances.py` are averaged within each part. So they
describe the actors who have that value, with all else that goes with it.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from stepp_flow.inference.results.chances import FittedChoices, ImaginedFriends
from stepp_flow.inference.results.fit import model_of
from stepp_flow.kernels.compiling import Flags, Floats
from stepp_flow.kernels.level_features import level_law
from stepp_flow.model.spec import Model
from stepp_flow.model.terms.factor import Use

_DIRECTIONS = {"up": 1, "down": -1}
_MOST_VALUES = 6  # of a number; with more, the steps are split at its median


def moderators_of(model: Model, name: str) -> list[Use]:
    """The factors that multiply the influence on one behavior, each once."""
    products = [term for term in model.level_terms if term.covariate == name and term.is_influence]
    others = [
        use for term in products for use in term.factors if not replace(term, factors=(use,)).is_influence
    ]
    return list({str(use): use for use in others}.values())


def rows_of_any_group(model: Model, name: str) -> list[tuple[str, str, str]]:
    """The moderator, value and move of the rows that mean the same in every group, and so can be combined."""
    moderators = moderators_of(model, name)
    by_level = [use for use in moderators if use.factor.name == "own"]
    rows = [(str(use), value, "any") for use in by_level for value in _levels_in_words(model, use)]
    directed = [use for use in moderators if use.factor.needs_order]
    return rows + [(str(use), f"a move {move}", move) for use in directed[:1] for move in _DIRECTIONS]


def _levels_in_words(model: Model, use: Use) -> list[str]:
    return [f"{use.argument} = {label}" for label in model.covariates[use.argument].labels]


def moderated_chances(fit: xr.Dataset) -> dict[str, list[dict[str, Any]]]:
    """By behavior, a row for each `moderator` and `value`: the `move` that counts, and its chances.

    The move is "any" change, or one "up" or "down" where the direction is the moderator.
    """
    model = model_of(fit)
    wanted = {name: uses for name in model.discrete if (uses := moderators_of(model, name))}
    if not wanted:
        return {}
    fitted = FittedChoices(fit)
    return {name: list(_rows(ImaginedFriends(fitted, name), name, uses)) for name, uses in wanted.items()}


def _rows(behavior: ImaginedFriends, name: str, moderators: list[Use]) -> Iterator[dict[str, Any]]:
    for use in moderators:
        if not use.factor.of_next_level:
            strata = _strata(behavior, name, use)
            for value, row in zip(strata, behavior.chances(np.array(list(strata.values()))), strict=True):
                if row["steps"]:
                    yield {"moderator": str(use), "value": value, "move": "any"} | row
    if directed := [use for use in moderators if use.factor.needs_order]:
        for move, direction in _DIRECTIONS.items():
            (row,) = behavior.chances(np.ones((1, len(behavior.held)), np.bool_), direction)
            if row["steps"]:
                yield {"moderator": str(directed[0]), "value": f"a move {move}", "move": move} | row


def _strata(behavior: ImaginedFriends, name: str, use: Use) -> dict[str, Flags]:
    """The words for each value of the moderator, and the steps that have it."""
    model = behavior.fitted.design.model
    if use.factor.name == "own":
        column = [*model.discrete, *model.numeric].index(use.argument)
        values = behavior.fitted.design.trait[behavior.wave, behavior.ego, column]
        if labels := _levels_in_words(model, use):
            return {label: values == level for level, label in enumerate(labels)}
        if 0 < len(distinct := np.unique(values[~np.isnan(values)])) <= _MOST_VALUES:
            return {f"{use.argument} = {value:g}": values == value for value in distinct}
        median = np.nanmedian(values)
        return {
            f"{use.argument} up to {median:g}": values <= median,
            f"{use.argument} over {median:g}": values > median,
        }
    values = _values(behavior, name, use)
    if set(np.unique(values)) <= {0, 1}:
        return {f"{use}: no": values == 0, f"{use}: yes": values == 1}
    median = np.median(values)
    return {f"{use}: the lower half": values <= median, f"{use}: the upper half": values > median}


def _values(behavior: ImaginedFriends, name: str, use: Use) -> Floats:
    """(step): a factor of the ego alone."""
    design = behavior.fitted.design
    terms = design.model.level_terms
    index = next(t for t, term in enumerate(terms) if term.covariate == name and use in term.factors)
    terms[index] = replace(terms[index], factors=(use,), score=(1.0,))
    law = level_law(design.model, design.trait, design.pair, terms)
    return design.level_features(behavior.fitted.position, law)[index, behavior.wave, behavior.ego, 0]
