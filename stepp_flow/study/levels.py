"""The levels that scenarios and outcomes name, and what each counts toward an outcome."""

import math
from collections.abc import Sequence
from itertools import pairwise

from stepp_flow.errors import InputError, suggest
from stepp_flow.model.covariate import Covariate, canonical
from stepp_flow.model.spec import Model, level_index


def with_levels(model: Model, name: str) -> Covariate:
    """The covariate of this name, which must have levels."""
    if name in model.numeric:
        raise InputError(f"'{name}' is numeric, so it has no levels. Replace numeric = true by cuts.")
    if name not in model.discrete:
        raise InputError(f"the model has no covariate '{name}'. {suggest(name, model.discrete)}")
    return model.covariates[name]


def level_of(model: Model, name: str, label: str) -> int:
    """The index of the level that `label` names."""
    covariate = with_levels(model, name)
    labels = covariate.labels
    index = labels.index(label) if label in labels else level_index(covariate).get(canonical(label))
    if index is None:
        raise InputError(f"'{name}' has no level '{label}'. {suggest(label, labels)}")
    return index


def scale_values(covariate: Covariate) -> list[float]:
    """What ordered levels count in a mean: their names if these are rising numbers, and otherwise 1, 2, 3 and so on."""
    try:
        named = [float(label) for label in covariate.labels]
    except ValueError:
        named = [math.nan]
    if all(map(math.isfinite, named)) and all(low < high for low, high in pairwise(named)):
        return named
    return [float(place + 1) for place in range(len(covariate.levels))]


def nearness(model: Model, name: str, labels: Sequence[str]) -> list[int]:
    """For each level of a covariate that the outcome reads, a number that rises toward more of the outcome.

    The outcome counts the levels with these `labels`, or without any is the mean. Where one end of a scale is counted,
    each step toward that end is one toward the outcome.
    """
    covariate = model.covariates[name]
    levels = list(range(len(covariate.levels)))
    counted = sorted({level_of(model, name, label) for label in labels})
    if not covariate.ordered:
        return [int(level in counted) for level in levels]
    if not counted or counted == levels[-len(counted) :]:
        return levels
    if counted == levels[: len(counted)]:
        return levels[::-1]
    return [-min(abs(level - each) for each in counted) for level in levels]
