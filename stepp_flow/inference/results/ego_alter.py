"""The ego-by-alter table: what one covariate's tie terms add to the log-odds, by the levels of the two actors.

It is RSiena's selection table. Terms that also name another covariate count with that at its mean, and the pair has
no reverse tie and no shared friend.
"""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from stepp_flow.kernels.compiling import Floats
from stepp_flow.kernels.factors import NO_STEP
from stepp_flow.kernels.tie_features import Setting, add_term, tie_law
from stepp_flow.model.spec import Model
from stepp_flow.model.terms.term import Dyads, Term
from stepp_flow.panel.pairs import pair_covariates_of
from stepp_flow.panel.states import traits_of


def terms_in(model: Model, name: str) -> list[Term]:
    """The tie terms that read this covariate in a dyad with a known past."""
    return [
        term
        for term in model.tie_terms
        if term.dyads != Dyads.NO_PAST and any(use.covariate == name for use in term.factors)
    ]


def ego_by_alter(
    model: Model, panel: xr.Dataset, estimates: Mapping[str, float], name: str
) -> dict[str, Floats]:
    """(sender's level, receiver's level) for "any" tie, or where the terms differ, for a "new" and a "kept" one.

    The recoded `panel` gives the means on which the covariates are centered.
    """
    trait, count, own = traits_of(panel), len(model.covariates[name].levels), terms_in(model, name)
    law = tie_law(model, trait, model.ties.directed, None, pair_covariates_of(panel))
    # An imagined group: a sender at each level, and then a receiver at each. All else about them is missing.
    actors = np.full((2 * count, trait.shape[-1]), np.nan)
    actors[:, list(model.discrete).index(name)] = np.tile(np.arange(count), 2)
    pair = np.full((2 * count, 2 * count, len(model.pairs)), np.nan)
    by_past = any(use.factor.role == "past" for term in own for use in term.factors)
    tables = {}
    for tie in ("new", "kept") if by_past else ("any",):
        past, total = np.zeros((2 * count,) * 2, np.int8), np.zeros((2 * count,) * 2)
        if tie == "kept":
            past[:count, count:], past[count:, :count] = 1, not model.ties.directed
        setting = Setting(past, actors, actors, actors, pair, NO_STEP)
        for index, term in enumerate(model.tie_terms):
            if term in own:
                add_term(law, index, float(estimates[term.name]), setting, total)
        tables[tie] = total[:count, count:]
    return tables
