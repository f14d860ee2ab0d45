"""A group's surroundings and treatment as its campaigns' digests see them.

The second release hashed the arrays that its kernels took. They have changed since, so they are rebuilt here, and
a study that was finished then stays finished. Nothing else reads them.
"""

from typing import Any

import numpy as np

from stepp_flow.kernels.closure import FIXED_ORDER
from stepp_flow.kernels.interventions.treatment import Treatment
from stepp_flow.kernels.interventions.worlds import Surroundings
from stepp_flow.kernels.level_features import LevelLaw
from stepp_flow.kernels.tie_features import TieLaw
from stepp_flow.model.spec import Model
from stepp_flow.model.terms.term import scores_of
from stepp_flow.study.interventions import Scenario

_TIE_KINDS = ("memory", "returned", "no_past", "selection", "already_alike")
_LEVEL_KINDS = ("reluctance", "preference", "friends", "neighbors", "predictor", "likely_friends")
_ADDED_OR_CHANGED = (
    "level_law",
    "tie_law",
    "pair",
    "likely_law",
    "order",
    "likeness",
)  # fields of `Surroundings`


def as_released(model: Model, terms: Surroundings) -> tuple[Any, ...]:
    """The model itself is hashed too, so of written terms only the means and ranges matter."""
    rest = [value for name, value in terms._asdict().items() if name not in _ADDED_OR_CHANGED]
    if model.has_likely_friends:
        rest.append(terms.likely_law)
    if (terms.order != FIXED_ORDER).any():
        rest.append(terms.order)
    if model.has_hidden_likeness:
        rest.append(terms.likeness)
    if not model.written_factors:
        return _level_law(model, terms.level_law), _tie_law(model, terms.tie_law), *rest
    ties, levels = terms.tie_law.factors, terms.level_law.factors
    return ties.center, ties.span, levels.center, terms.tie_law.limit, terms.pair, *rest


def treatment_as_released(scenario: Scenario, treatment: Treatment) -> tuple[Any, ...]:
    """The releases gave everyone the same level, and chose among all."""
    if scenario.shift or scenario.among:
        return treatment
    return treatment._replace(destination=treatment.destination[:, 0])[:-1]


def _tie_law(model: Model, law: TieLaw) -> tuple[Any, ...]:
    terms = model.tie_terms
    kind = np.array([_TIE_KINDS.index(term.kind) for term in terms])
    changes = np.array([bool(term.covariate and model.covariates[term.covariate].changes) for term in terms])
    trait, span = law.factors.argument[:, 0], law.factors.span[:, 0]
    return law.parameter, kind, trait, span, changes, law.reciprocity, law.directed, law.limit


def _level_law(model: Model, law: LevelLaw) -> tuple[Any, ...]:
    kind, score, factors = np.zeros(len(law.parameter)), law.score.copy(), law.factors
    for row, term in enumerate(model.level_terms):
        covariate = model.covariates[name := str(term.covariate)]
        kind[row] = _LEVEL_KINDS.index(covariate.influence if term.kind == "influence" else term.kind)
        if term.level is None:
            score[row, : len(covariate.levels)] = scores_of(name, covariate)[0].values
    predictor = factors.argument[:, 0], factors.indicated[:, 0], factors.center[:, 0], factors.scale
    candidates = law.baseline_score, law.candidate_levels
    return law.parameter, kind, law.covariate, law.span, score, *predictor, *candidates, law.neighbors
