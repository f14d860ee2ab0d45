"""Terms as a table of factors, which is all that the kernels know of them.

A term's feature is the product of its factors. Row `term` of each array below has one *slot* for each of them.
`tie_features.py` and `level_features.py` say what number each kind of factor is.
"""

import math
from collections.abc import Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from stepp_flow.kernels.compiling import Flags, Floats, Indices, inlined
from stepp_flow.kernels.traits import known_values, span_of, trait_names
from stepp_flow.model.spec import Model
from stepp_flow.model.terms.factor import Use
from stepp_flow.model.terms.parsing import MOST_FACTORS
from stepp_flow.model.terms.term import Term

NO_STEP = 0  # as the number of a step, in a forecast: every `step(n)` is 0 there
NO_PAIRS: Floats = np.empty((0, 0, 0))  # (source, target, pair covariate), for a model without any


class FactorTable(NamedTuple):
    """`size` and `scale` are (term), and the other arrays (term, slot)."""

    size: Indices  # how many factors the term has
    scale: Floats  # the product of the SDs of its covariates: its coefficient's prior is divided by this
    kind: Indices  # a `TieFeature` or a `LevelFeature`
    argument: Indices  # the index of the trait or of the pair covariate, or the number of the step
    indicated: Indices  # the level that counts as 1, if the trait enters as an indicator; otherwise -1
    center: Floats  # the argument's mean
    span: Floats  # the difference at which two of its values are not similar at all
    likeness: Flags  # whether it is part of how alike two actors are, which the selection total shuffles


class FactorSlot(NamedTuple):
    """One factor of one term."""

    kind: int
    argument: int
    indicated: int
    center: float
    span: float
    likeness: bool


def factor_table(
    model: Model, terms: Sequence[Term], kinds: type[IntEnum], trait: Floats, pair: Floats | None
) -> FactorTable:
    """Means, SDs and ranges are those of the known values in `trait` (…, trait) and `pair` (…, pair covariate)."""
    shape = len(terms), MOST_FACTORS
    table = FactorTable(
        size=np.array([len(term.factors) for term in terms], np.int64),
        scale=np.ones(len(terms)),
        kind=np.full(shape, -1),
        argument=np.full(shape, -1),
        indicated=np.full(shape, -1),
        center=np.zeros(shape),
        span=np.ones(shape),
        likeness=np.zeros(shape, np.bool_),
    )
    for row, term in enumerate(terms):
        for slot, use in enumerate(term.factors):
            if use.factor.feature not in kinds.__members__:
                raise NotImplementedError(f"the factor {use.factor.form} has no feature in {kinds.__name__}")
            table.kind[row, slot] = kinds[use.factor.feature]
            table.argument[row, slot] = _argument(model, use)
            if use.covariate:
                table.span[row, slot] = span_of(model, use.covariate, trait)
                table.likeness[row, slot] = term.is_likeness(use)
            if use.level is not None:
                table.indicated[row, slot] = model.covariates[use.argument].labels.index(use.level)
            if use.factor.per_unit or use.factor.takes == "pair":
                values = _values(model, use, trait, pair)
                table.center[row, slot] = values.mean()
                if use.factor.per_unit and np.ptp(values):
                    table.scale[row] *= values.std()
    return table


def _argument(model: Model, use: Use) -> int:
    match use.factor.takes:
        case "covariate":
            return trait_names(model).index(use.argument)
        case "pair":
            return model.pairs.index(use.argument)
        case "step":
            return int(use.argument)
        case "nothing":
            return -1


def _values(model: Model, use: Use, trait: Floats, pair: Floats | None) -> Floats:
    """The known values of a factor's argument; a single 0 if there are none."""
    if use.factor.takes == "pair":
        if pair is None:
            raise ValueError(f"{use} needs the values of the pair covariates")
        values = pair[..., model.pairs.index(use.argument)]
        known = values[~np.isnan(values)]
        return known if known.size else np.zeros(1)
    values = known_values(model, use.argument, trait)
    if use.level is None:
        return values
    return (values == model.covariates[use.argument].labels.index(use.level)).astype(float)


@inlined
def slot_of(table: FactorTable, term: int, slot: int) -> FactorSlot:
    return FactorSlot(
        table.kind[term, slot],
        table.argument[term, slot],
        table.indicated[term, slot],
        table.center[term, slot],
        table.span[term, slot],
        table.likeness[term, slot],
    )


@inlined
def centered(factor: FactorSlot, value: float) -> float:
    """A value of the factor's argument, or its indicator, less the mean. A missing value stays NaN."""
    if factor.indicated >= 0 and not math.isnan(value):
        value = 1.0 * (value == factor.indicated)
    return value - factor.center
