"""The features of the tie terms: the number that each coefficient multiplies in the log-odds of a dyad.

    feature(i→j) = Π over the term's factors of f(i, j)

Every factor reads the wave before. Where a dyad was not observed there, its actors' traits are those of its own
wave. A factor whose value is missing is 0, which for a centered covariate is its mean. An undirected tie gets the
mean of the features of its two directions. Matrices are (source, target), over the actors of one group.
"""

import math
from enum import IntEnum, auto
from typing import NamedTuple

import numpy as np

from stepp_flow.kernels.compiling import UNKNOWN, Floats, Indices, TieStates, inlined, kernel
from stepp_flow.kernels.factors import NO_PAIRS, FactorSlot, FactorTable, centered, factor_table, slot_of
from stepp_flow.kernels.traits import similarity
from stepp_flow.model.parameters import parameters_of
from stepp_flow.model.spec import Model
from stepp_flow.model.terms.term import Dyads


class TieFeature(IntEnum):
    """One for each tie factor in `model/terms/library.py`, with a branch in `_factor`."""

    SENDER_X = auto()
    RECEIVER_X = auto()
    SIMILAR_X = auto()
    SAME_X = auto()
    DIFFERENCE_X = auto()
    PAIR_W = auto()
    KEPT = auto()
    NEW = auto()
    RETURNED = auto()
    SHARED_FRIENDS = auto()
    POPULAR = auto()
    STEP_N = auto()


class TieLaw(NamedTuple):
    """The terms of η that are a parameter times a feature of the dyad, and the law of a pair's two ties."""

    parameter: Indices  # (term)
    dyads: Indices  # (term): the `Dyads` in which it counts
    factors: FactorTable
    reciprocity: int  # the parameter; -1 for none
    directed: bool
    limit: int  # the most that an actor can name; 0 for no limit


class Setting(NamedTuple):
    """What a wave's ties depend on, but for the positions and the parameters."""

    past: TieStates  # of the wave before; all UNKNOWN for the first
    before: Floats  # (actor, trait) in the wave before
    now: Floats  # (actor, trait)
    compared: Floats  # `before` as factors of likeness see it: the same, but in the selection total
    pair: Floats  # (source, target, pair covariate) in the wave before
    step: int  # the number of the step that leads to this wave, from 1; otherwise NO_STEP


def tie_law(
    model: Model, trait: Floats, directed: bool, limit: int | None = None, pair: Floats | None = None
) -> TieLaw:
    """Means and ranges are those in `trait` (…, trait) and `pair` (…, pair covariate).

    Undirected ties have no limit.
    """
    parameters = parameters_of(model)
    terms = {p: parameter.term for p, parameter in enumerate(parameters) if parameter.term}
    terms = {p: term for p, term in terms.items() if term.side == "ties"}
    return TieLaw(
        parameter=np.array(list(terms), np.int64),
        dyads=np.array([term.dyads for term in terms.values()], np.int64),
        factors=factor_table(model, list(terms.values()), TieFeature, trait, pair),
        reciprocity=next(
            (p for p, parameter in enumerate(parameters) if parameter.kind == "reciprocity"), -1
        ),
        directed=bool(directed),
        limit=int(limit or 0) if directed else 0,
    )


def setting_of(states: TieStates, trait: Floats, wave: int, pair: Floats | None = None) -> Setting:
    """From `states` (wave, source, target), `trait` (wave, actor, trait) and `pair` (wave, source, target, …)."""
    past = states[wave - 1] if wave else np.full(states.shape[1:], UNKNOWN, np.int8)
    before, now = np.ascontiguousarray(trait[max(wave - 1, 0)]), np.ascontiguousarray(trait[wave])
    return Setting(np.ascontiguousarray(past), before, now, before, pair_before(pair, wave), wave)


def pair_before(pair: Floats | None, wave: int) -> Floats:
    """The pair covariates (source, target, …) that the ties of this wave depend on, from those of every wave.

    The first wave has none before it. A covariate that never changes counts there too, and any other is missing:
    dislike in the same wave would be the tie's mirror image, and not its cause.
    """
    if pair is None or not pair.size:
        return NO_PAIRS
    if wave:
        return np.ascontiguousarray(pair[wave - 1])
    changes = (np.fmax.reduce(pair) > np.fmin.reduce(pair)).any(axis=(0, 1))
    return np.ascontiguousarray(np.where(changes, np.nan, pair[0]))


@inlined
def _factor(factor: FactorSlot, setting: Setting, count: float, i: int, j: int) -> float:
    """One factor of the dyad i → j; NaN if what it reads is missing. `count` is from `_count_ties`."""
    kind, past = factor.kind, setting.past
    if kind == TieFeature.KEPT:
        return 1.0 * (past[i, j] == 1)
    if kind == TieFeature.NEW:
        return 1.0 * (past[i, j] == 0)
    if kind == TieFeature.RETURNED:
        return 1.0 * (past[j, i] == 1)
    if kind == TieFeature.SHARED_FRIENDS:
        return math.log1p(count) if count else 0.0
    if kind == TieFeature.POPULAR:
        return math.log1p(count - (past[i, j] == 1))
    if kind == TieFeature.STEP_N:
        return 1.0 * (setting.step == factor.argument)
    if kind == TieFeature.PAIR_W:
        return centered(factor, setting.pair[i, j, factor.argument])
    sender, receiver = _trait(factor, setting, i, j, i), _trait(factor, setting, i, j, j)
    if kind == TieFeature.SIMILAR_X:
        return similarity(sender, receiver, factor.span) - 0.5
    if kind == TieFeature.SAME_X:
        return np.nan if math.isnan(sender + receiver) else (sender == receiver) - 0.5
    if kind == TieFeature.SENDER_X:
        return centered(factor, sender)
    if kind == TieFeature.RECEIVER_X:
        return centered(factor, receiver)
    if kind == TieFeature.DIFFERENCE_X:
        return centered(factor, receiver) - centered(factor, sender)
    raise NotImplementedError("a TieFeature has no branch in _factor")


@inlined
def _trait(factor: FactorSlot, setting: Setting, i: int, j: int, actor: int) -> float:
    """The value of the factor's covariate that one `actor` of the dyad i → j brings to it."""
    if setting.past[i, j] == UNKNOWN:
        return setting.now[actor, factor.argument]
    return (
        setting.compared[actor, factor.argument]
        if factor.likeness
        else setting.before[actor, factor.argument]
    )


@inlined
def _count_ties(kind: int, past: TieStates, i: int, counts: Floats) -> None:
    """For a factor that counts ties of the wave before, fill `counts` (target) for the dyads from i.

    Shared friends are the ties to the target from those whom i named, and its popularity those from anyone.
    """
    if kind == TieFeature.SHARED_FRIENDS or kind == TieFeature.POPULAR:
        for j in range(len(past)):
            counts[j] = 0.0
        for k in range(len(past)):
            if kind == TieFeature.POPULAR or past[i, k] == 1:
                for j in range(len(past)):
                    counts[j] += past[k, j] == 1


@kernel
def add_term(law: TieLaw, term: int, coefficient: float, setting: Setting, total: Floats) -> None:
    """Add `coefficient` times one term's feature to each dyad's `total` (source, target)."""
    actors, dyads = len(total), law.dyads[term]
    product, counts = np.empty(actors), np.zeros((law.factors.kind.shape[1], actors))
    for i in range(actors):
        for j in range(actors):
            applies = dyads == Dyads.ALL or (dyads == Dyads.NO_PAST) == (setting.past[i, j] == UNKNOWN)
            product[j] = coefficient if applies else 0.0
        for slot in range(law.factors.size[term]):
            factor = slot_of(law.factors, term, slot)
            if i == 0 or factor.kind != TieFeature.POPULAR:  # which is the same for every source
                _count_ties(factor.kind, setting.past, i, counts[slot])
            for j in range(actors):
                value = _factor(factor, setting, counts[slot, j], i, j)
                product[j] *= 0.0 if math.isnan(value) else value
        if law.directed:
            for j in range(actors):
                total[i, j] += product[j]
        else:
            for j in range(actors):
                total[i, j] += product[j] / 2
                total[j, i] += product[j] / 2
