"""The terms in the choice of the next levels: order, influence, predictors and baselines.

    P(x) ∝ R(x) · exp(Σ terms + Σ baseline · score(x)), times the springs' mass unless the step is split

Arrays are over the actors of one group, in the wave before the step.
"""

import math
from typing import NamedTuple

import numpy as np

from stepp_flow.kernels.compiling import Flags, Floats, Indices, internal, kernel, loop
from stepp_flow.kernels.neighbors import WIDTH, collect, load, new_block, offer
from stepp_flow.kernels.ties import UNKNOWN, TieStates
from stepp_flow.kernels.traits import known_values, similarity, span_of, trait_names
from stepp_flow.model.layout import layout_of
from stepp_flow.model.parameters import Parameter, baseline_scores, parameters_of, scores_of
from stepp_flow.model.spec import Model

_KINDS = ("reluctance", "preference", "friends", "neighbors", "predictor")
_RELUCTANCE, _PREFERENCE, FRIENDS, NEIGHBORS, _PREDICTOR = range(len(_KINDS))


class LevelLaw(NamedTuple):
    """The terms that are a parameter times a feature of an ego and one covariate's next level."""

    parameter: Indices  # (term)
    kind: Indices  # (term)
    covariate: Indices  # (term)
    span: Floats  # (term): of that covariate
    score: Floats  # (term, level): of a preference or a predictor
    predictor: Indices  # (term): the trait
    indicated: Indices  # (term): the level that the predictor indicates; -1 if it counts as a number
    center: Floats  # (term): the predictor's mean
    scale: Floats  # (term): its SD; 1 for any other term
    baseline_score: Floats  # (baseline, candidate)
    candidate_levels: Indices  # as in the layout
    neighbors: int


def level_law(model: Model, trait: Floats) -> LevelLaw:
    """Predictors are centered on their means in `trait` (…, trait)."""
    names, layout = trait_names(model), layout_of(model)
    terms = {p: parameter for p, parameter in enumerate(parameters_of(model)) if parameter.part == "levels"}
    size = len(terms)
    kind, covariate, predictor, indicated = np.full((4, size), -1, np.int64)
    span, center, scale = np.ones(size), np.zeros(size), np.ones(size)
    score = np.zeros((size, layout.pool_levels.shape[1]))
    for t, term in enumerate(terms.values()):
        name = str(term.covariate)
        own = model.covariates[name]
        kind[t] = _KINDS.index(own.influence if term.kind == "influence" else term.kind)
        covariate[t], span[t] = names.index(name), span_of(model, name, trait)
        score[t, : len(own.levels)] = _score(model, term)
        if term.predictor is not None:
            predictor[t], values = names.index(term.predictor), known_values(model, term.predictor, trait)
            if term.predictor_level is not None:
                indicated[t] = model.covariates[term.predictor].labels.index(term.predictor_level)
                values = (values == indicated[t]).astype(float)
            center[t], scale[t] = values.mean(), values.std() if np.ptp(values) else 1.0
    candidates = layout.candidate_levels
    baselines = [np.array(s.values)[candidates[:, names.index(s.covariate)]] for s in baseline_scores(model)]
    return LevelLaw(
        *(np.array(list(terms), np.int64), kind, covariate, span, score, predictor, indicated, center, scale),
        np.reshape(baselines, (len(baselines), len(candidates))),
        candidates,
        model.neighbors,
    )


def _score(model: Model, term: Parameter) -> Floats:
    covariate = model.covariates[str(term.covariate)]
    if term.level is not None:
        return np.array([label == term.level for label in covariate.labels], float)
    return np.array(scores_of(str(term.covariate), covariate)[0].values)


@kernel
def remember(friends: Flags, states: TieStates) -> None:
    """Bring `friends` up to a wave's `states`. Where those are not known, the last known ones stay."""
    for i in range(len(states)):
        for j in range(len(states)):
            if states[i, j] != UNKNOWN:
                friends[i, j] = states[i, j] == 1


@loop
def expose(alters: Indices, held: Floats, span: float, exposure: Floats) -> None:
    """Fill `exposure` (level) with each level's mean similarity to the known levels `held` by the `alters`."""
    count = 0
    for level in range(len(exposure)):
        exposure[level] = 0.0
    for alter in alters:
        if not math.isnan(held[alter]):
            count += 1
            for level in range(len(exposure)):
                exposure[level] += similarity(level, held[alter], span)
    for level in range(len(exposure)):
        exposure[level] /= max(count, 1)


@internal
def _expose_to_neighbors(
    neighbors: int, position: Floats, held: Floats, span: float, exposure: Floats
) -> None:
    everyone, count = np.empty(len(position), np.int64), 0
    for actor in range(len(position)):
        everyone[count] = actor
        count += not math.isnan(position[actor, 0])
    block, everyone = new_block(position.shape[1], neighbors, len(position)), everyone[:count]
    for start in range(0, count, WIDTH):
        egos = everyone[start : start + WIDTH]
        load(block, position, egos)
        offer(block, position, everyone)
        collect(block, position, everyone, len(egos), np.True_)
        for i, ego in enumerate(egos):
            expose(block.found[i, : block.size[i]], held, span, exposure[ego])


@kernel
def level_features(law: LevelLaw, trait: Floats, alters: Floats, friends: Flags, position: Floats) -> Floats:
    """(term, actor, level): each term's feature, for each next level of its covariate.

    `trait` (actor, trait) is what egos hold, and `alters` the same as their exposure sees it. `friends` (source,
    target) and `position` (actor, axis) are read only by a term of influence that needs them.
    """
    features = np.zeros((len(law.kind), len(trait), law.score.shape[1]))
    held, named = np.empty(len(trait)), np.empty(len(trait), np.int64)
    for term, kind in enumerate(law.kind):
        for actor in range(len(trait)):
            held[actor] = alters[actor, law.covariate[term]]
        if kind == NEIGHBORS:
            _expose_to_neighbors(law.neighbors, position, held, law.span[term], features[term])
            continue
        for ego in range(len(trait)):
            if kind == FRIENDS:
                count = 0
                for alter in range(len(trait)):
                    named[count] = alter
                    count += friends[ego, alter]
                expose(named[:count], held, law.span[term], features[term, ego])
                continue
            value = trait[ego, law.predictor[term] if kind == _PREDICTOR else law.covariate[term]]
            for level in range(features.shape[2]):
                if kind == _PREFERENCE:
                    features[term, ego, level] = law.score[term, level]
                elif math.isnan(value):
                    break
                elif kind == _RELUCTANCE:
                    features[term, ego, level] = -abs(level - value)
                else:
                    amount = value if law.indicated[term] < 0 else 1.0 * (value == law.indicated[term])
                    features[term, ego, level] = law.score[term, level] * (amount - law.center[term])
    return features


@kernel
def linear_predictor(law: LevelLaw, theta: Floats, features: Floats, baselines: Floats) -> Floats:
    """(actor, candidate): what the terms and the step's `baselines` (baseline) add to the log of R."""
    level_eta = np.zeros((features.shape[1], len(law.candidate_levels)))
    for ego in range(len(level_eta)):
        for x, levels in enumerate(law.candidate_levels):
            for term in range(len(law.kind)):
                level_eta[ego, x] += (
                    theta[law.parameter[term]] * features[term, ego, levels[law.covariate[term]]]
                )
            for b in range(len(baselines)):
                level_eta[ego, x] += baselines[b] * law.baseline_score[b, x]
    return level_eta
