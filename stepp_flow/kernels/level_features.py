"""The features of the level terms: the number that each coefficient multiplies in the log-odds of a next level x.

    feature(ego, x) = score(x) · Π over the term's factors of f(ego, x)

The `score` is 1 unless no factor depends on x. In a product, a factor that depends on x is taken as its difference
from the level that the ego holds, so that staying is 0. For a lone factor that would cancel, and is not done. A
factor whose value is missing is 0. Arrays are over the actors of one group, in the wave before the step.
"""

import math
from collections.abc import Sequence
from enum import IntEnum, auto
from typing import NamedTuple

import numpy as np

from stepp_flow.kernels.compiling import Flags, Floats, Indices, internal, kernel, loop
from stepp_flow.kernels.exposure import expose_to_neighbors, expose_to_weighted
from stepp_flow.kernels.factors import NO_PAIRS, FactorSlot, FactorTable, centered, factor_table, slot_of
from stepp_flow.kernels.traits import span_of, trait_names
from stepp_flow.model.layout import Layout, layout_of
from stepp_flow.model.parameters import baseline_scores, parameters_of
from stepp_flow.model.spec import Model
from stepp_flow.model.terms.term import Term

_PEERS = ("friends", "neighbors", "likely_friends")  # the values of the key `influence`
FRIENDS, NEIGHBORS, LIKELY_FRIENDS = range(len(_PEERS))
NO_WEIGHTS: Floats = np.empty((0, 0))


class LevelFeature(IntEnum):
    """One for each level factor in `model/terms/library.py`, with a branch in `_fill_factor` or a function it calls."""

    INFLUENCE = auto()
    INFLUENCE_MUTUAL = auto()
    INFLUENCE_POPULAR = auto()
    INFLUENCE_W = auto()
    TOTAL_INFLUENCE = auto()  # the exposures end here
    UPWARD = auto()
    DOWNWARD = auto()
    CHANGE = auto()  # the factors that depend on the next level end here
    FRIENDS_MEAN_X = auto()
    FRIENDS_TOTAL_X = auto()
    FRIENDS_MAX_X = auto()
    OWN_X = auto()
    GROUP_MEAN_X = auto()
    INDEGREE = auto()
    OUTDEGREE = auto()
    ISOLATED = auto()
    STEP_N = auto()


class LevelLaw(NamedTuple):
    """The terms that are a parameter times a feature of an ego and one covariate's next level."""

    parameter: Indices  # (term)
    covariate: Indices  # (term): the behavior
    span: Floats  # (term): the difference at which two of its levels are not similar at all
    peers: Indices  # (term): whom its exposure is to: FRIENDS, NEIGHBORS or LIKELY_FRIENDS
    score: Floats  # (term, level)
    is_product: Flags  # (term)
    factors: FactorTable
    baseline_score: Floats  # (baseline, candidate)
    candidate_levels: (
        Indices  # (candidate, covariate): the layout's `option_levels`, which are -1 outside a block
    )
    neighbors: int


class LevelSetting(NamedTuple):
    """What the next levels depend on, but for the parameters. An array that no term reads may be empty."""

    trait: Floats  # (actor, trait): what egos hold
    alters: Floats  # the same as their friends see it, which differs only in the influence total
    friends: Flags  # (source, target): the last known ties
    likely: Floats  # (source, target): the weights of likely friends
    present: Flags  # (actor)
    position: Floats  # (actor, axis)
    pair: Floats  # (source, target, pair covariate)
    step: int  # its number, from 1; or NO_STEP


def level_law(
    model: Model,
    trait: Floats,
    pair: Floats | None = None,
    terms: Sequence[Term] | None = None,
    layout: Layout | None = None,
) -> LevelLaw:
    """Means are those in `trait` (…, trait) and `pair` (…, pair covariate).

    `terms` and `layout` may stand in for the model's.
    """
    names, layout = trait_names(model), layout or layout_of(model)
    own = {p: parameter.term for p, parameter in enumerate(parameters_of(model)) if parameter.term}
    own = {p: term for p, term in own.items() if term.side == "levels"}
    terms = list(own.values()) if terms is None else terms
    behaviors = [str(term.covariate) for term in terms]
    keys = [model.covariates[name].influence for name in behaviors]
    score = np.zeros((len(terms), layout.pool_levels.shape[1]))
    for row, term in zip(score, terms, strict=True):
        row[: len(term.score)] = term.score
    candidates = layout.option_levels
    # An option that is about other covariates has the level -1, which picks the 0 that is added at the end.
    baselines = [
        np.append(s.values, 0)[candidates[:, names.index(s.covariate)]] for s in baseline_scores(model)
    ]
    return LevelLaw(
        parameter=np.array(list(own), np.int64),
        covariate=np.array([names.index(name) for name in behaviors], np.int64),
        span=np.array([span_of(model, name, trait) for name in behaviors], float),
        peers=np.array([FRIENDS if key == "none" else _PEERS.index(key) for key in keys], np.int64),
        score=score,
        is_product=np.array([len(term.factors) > 1 for term in own.values()], np.bool_),
        factors=factor_table(model, terms, LevelFeature, trait, pair),
        baseline_score=np.reshape(baselines, (len(baselines), len(candidates))),
        candidate_levels=candidates,
        neighbors=model.neighbors,
    )


def level_setting(
    trait: Floats,
    friends: Flags,
    present: Flags,
    position: Floats,
    wave: int,
    pair: Floats | None = None,
    likely: Floats = NO_WEIGHTS,
) -> LevelSetting:
    """For the step from `wave`. All arrays are that wave's, but `pair` (wave, source, target, pair covariate)."""
    trait, present, position = trait.copy(), present.copy(), position.copy()
    pair = NO_PAIRS if pair is None or not pair.size else np.ascontiguousarray(pair[wave])
    return LevelSetting(trait, trait, friends, likely, present, position, pair, wave + 1)


def follows_positions(law: LevelLaw) -> Flags:
    """(term): whether its feature changes when actors move."""
    return (law.peers == NEIGHBORS) & (law.factors.kind == LevelFeature.INFLUENCE).any(axis=1)


@kernel
def level_features(law: LevelLaw, setting: LevelSetting) -> Floats:
    """(term, actor, level): each term's feature, for each next level of its behavior."""
    actors, levels = len(setting.trait), law.score.shape[1]
    features, values = np.empty((len(law.parameter), actors, levels)), np.empty((actors, levels))
    for term in range(len(law.parameter)):
        for ego in range(actors):
            for x in range(levels):
                features[term, ego, x] = law.score[term, x]
        for slot in range(law.factors.size[term]):
            factor = slot_of(law.factors, term, slot)
            _fill_factor(law, term, factor, setting, values)
            is_relative = law.is_product[term] and factor.kind <= LevelFeature.CHANGE
            for ego in range(actors):
                held = setting.trait[ego, law.covariate[term]]
                staying = values[ego, int(held)] if is_relative and not math.isnan(held) else 0.0
                for x in range(levels):
                    features[term, ego, x] *= 0.0 if math.isnan(values[ego, x]) else values[ego, x] - staying
    return features


@internal
def _fill_factor(law: LevelLaw, term: int, factor: FactorSlot, setting: LevelSetting, values: Floats) -> None:
    """Fill `values` (actor, level) with one factor."""
    if factor.kind <= LevelFeature.TOTAL_INFLUENCE:
        _fill_exposure(law, term, factor, setting, values)
        return
    if factor.kind <= LevelFeature.CHANGE:
        for ego in range(len(values)):
            for x in range(values.shape[1]):
                values[ego, x] = _of_move(
                    factor.kind, x - setting.trait[ego, law.covariate[term]], law.span[term]
                )
        return
    own = np.empty(len(values))
    for ego in range(len(values)):
        own[ego] = _of_ego(factor, setting, ego) if setting.present[ego] else np.nan
    mean = _known_mean(own)
    for ego in range(len(values)):
        if factor.kind == LevelFeature.GROUP_MEAN_X:
            own[ego] = mean
        elif factor.kind == LevelFeature.INDEGREE or factor.kind == LevelFeature.OUTDEGREE:
            own[ego] -= mean
        for x in range(values.shape[1]):
            values[ego, x] = own[ego]


@internal
def _fill_exposure(
    law: LevelLaw, term: int, factor: FactorSlot, setting: LevelSetting, exposure: Floats
) -> None:
    """The similarity of each level to the peers' levels: a mean, weighted as the factor says, or a sum."""
    kind, actors, peers, span = factor.kind, len(exposure), law.peers[term], law.span[term]
    held, popularity, weight = np.empty(actors), np.empty(actors), np.empty(actors)
    for actor in range(actors):
        held[actor] = setting.alters[actor, law.covariate[term]]
        popularity[actor] = _degree(setting, actor, False) if kind == LevelFeature.INFLUENCE_POPULAR else 0.0
    if kind == LevelFeature.INFLUENCE and peers == NEIGHBORS:
        expose_to_neighbors(law.neighbors, setting.position, held, span, exposure)
        return
    for ego in range(actors):
        for j in range(actors):
            weight[j] = setting.likely[ego, j] if peers == LIKELY_FRIENDS else 1.0 * setting.friends[ego, j]
        if kind == LevelFeature.INFLUENCE_MUTUAL:
            for j in range(actors):
                weight[j] *= setting.friends[j, ego]
        elif kind == LevelFeature.INFLUENCE_POPULAR:
            for j in range(actors):
                weight[j] *= popularity[j]
        elif kind == LevelFeature.INFLUENCE_W:
            for j in range(actors):
                value = setting.pair[ego, j, factor.argument]
                weight[j] *= factor.center if math.isnan(value) else value
        elif kind != LevelFeature.INFLUENCE and kind != LevelFeature.TOTAL_INFLUENCE:
            raise NotImplementedError("a LevelFeature has no branch in _fill_exposure")
        expose_to_weighted(weight, held, span, kind != LevelFeature.TOTAL_INFLUENCE, exposure[ego])


@loop
def _of_move(kind: int, move: float, span: float) -> float:
    """A factor of the next level less the one held, which is NaN if that is missing."""
    if kind == LevelFeature.UPWARD:
        return 1.0 * (move > 0)
    if kind == LevelFeature.DOWNWARD:
        return 1.0 * (move < 0)
    if kind == LevelFeature.CHANGE:  # unordered levels have a span of 1
        return span if abs(move) > span else abs(move)
    raise NotImplementedError("a LevelFeature has no branch in _of_move")


@loop
def _of_ego(factor: FactorSlot, setting: LevelSetting, ego: int) -> float:
    """A factor of the ego alone. `_fill_factor` then relates the degrees and `group_mean` to the group."""
    kind = factor.kind
    if kind == LevelFeature.OWN_X or kind == LevelFeature.GROUP_MEAN_X:
        return centered(factor, setting.trait[ego, factor.argument])
    if kind == LevelFeature.STEP_N:
        return 1.0 * (setting.step == factor.argument)
    if kind == LevelFeature.INDEGREE:
        return _degree(setting, ego, False)
    if kind == LevelFeature.OUTDEGREE:
        return _degree(setting, ego, True)
    if kind == LevelFeature.ISOLATED:
        return 1.0 * (_degree(setting, ego, False) == 0)
    count, total, highest = 0, 0.0, -np.inf
    for j in range(len(setting.friends)):
        if setting.friends[ego, j] and not math.isnan(setting.alters[j, factor.argument]):
            value = centered(factor, setting.alters[j, factor.argument])
            count, total, highest = count + 1, total + value, max(highest, value)
    if kind == LevelFeature.FRIENDS_MEAN_X:
        return total / count if count else 0.0
    if kind == LevelFeature.FRIENDS_TOTAL_X:
        return total
    if kind == LevelFeature.FRIENDS_MAX_X:
        return highest if count else 0.0
    raise NotImplementedError("a LevelFeature has no branch in _of_ego")


@loop
def _degree(setting: LevelSetting, actor: int, sent: bool) -> float:
    """The ties that the actor has `sent`, or else received, among those who are present."""
    count = 0
    for other in range(len(setting.friends)):
        count += setting.present[other] & (
            setting.friends[actor, other] if sent else setting.friends[other, actor]
        )
    return 1.0 * count


@loop
def _known_mean(values: Floats) -> float:
    count, total = 0, 0.0
    for value in values:
        if not math.isnan(value):
            count, total = count + 1, total + value
    return total / count if count else np.nan
