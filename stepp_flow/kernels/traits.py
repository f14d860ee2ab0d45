"""Covariates as the terms see them, and the one measure of similarity that selection and influence share.

A *trait* is a covariate as a float: the index of its level, or its number, and NaN if it is missing. The
covariates with levels come first.
"""

import numpy as np
from numpy.typing import NDArray

from stepp_flow.kernels.compiling import Floats, inlined
from stepp_flow.model.spec import Model


def trait_names(model: Model) -> list[str]:
    return [*model.discrete, *model.numeric]


def traits(level: NDArray[np.integer], number: Floats) -> Floats:
    """(…, trait) from `level` (…, covariate) and `number` (…, numeric)."""
    return np.concatenate([np.where(level < 0, np.nan, level), number], axis=-1)


def known_values(model: Model, name: str, trait: Floats) -> Floats:
    """Every value of one trait in `trait` (…, trait) that is not missing; a single 0 if all are."""
    values = trait[..., trait_names(model).index(name)]
    return values[~np.isnan(values)] if not np.isnan(values).all() else np.zeros(1)


def span_of(model: Model, name: str, trait: Floats) -> float:
    """The difference at which two values are not similar at all. Any two unordered levels are that far apart."""
    covariate = model.covariates[name]
    if covariate.numeric:
        return float(np.ptp(known_values(model, name, trait))) or 1.0
    return len(covariate.levels) - 1.0 if covariate.ordered else 1.0


@inlined
def similarity(a: float, b: float, span: float) -> float:
    """From 0 to 1, and NaN if either is."""
    apart = abs(a - b) / span
    return 0.0 if apart > 1 else 1 - apart
