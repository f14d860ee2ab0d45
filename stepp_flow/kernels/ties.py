"""The tie model: the log-odds of each dyad in a wave, and the law of a pair's two ties.

    η(i→j) = base + activity[i] + popularity[j] + log(exp(−distance) + stray) + Σ terms
    P(y(i→j), y(j→i)) ∝ exp(y(i→j) η(i→j) + y(j→i) η(j→i) + reciprocity · y(i→j) y(j→i))

Matrices are (source, target), over the actors of one group. In one of *states*, 1 is a tie, 0 is none, and
UNKNOWN is a dyad that was not observed. An undirected tie is there both ways.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stepp_flow.kernels.compiling import Flags, Floats, Indices, inlined, kernel
from stepp_flow.kernels.draws import NOMINATIONS, TIES, child, uniform
from stepp_flow.kernels.elementary import exp_of_negative
from stepp_flow.kernels.traits import similarity, span_of, trait_names
from stepp_flow.model.parameters import parameters_of
from stepp_flow.model.spec import Model

TieStates = NDArray[np.int8]
UNKNOWN = -1
_KINDS = ("memory", "returned", "no_past", "selection", "already_alike")
_MEMORY, _RETURNED, _NO_PAST, _SELECTION, _ALREADY_ALIKE = range(len(_KINDS))


class TieLaw(NamedTuple):
    """The terms of η that are a parameter times a feature of the dyad."""

    parameter: Indices  # (term)
    kind: Indices  # (term)
    trait: Indices  # (term): whose similarity it is; -1 for none
    span: Floats  # (term)
    changes: Flags  # (term): whether that trait can change
    reciprocity: int  # the parameter; -1 for none
    directed: bool
    limit: int  # the most that an actor can name; 0 for no limit


class Setting(NamedTuple):
    """What a wave's ties depend on, but for the positions and the parameters."""

    past: TieStates  # of the wave before; all UNKNOWN for the first
    before: Floats  # (actor, trait) in the wave before
    now: Floats  # (actor, trait)


def tie_law(model: Model, trait: Floats, directed: bool, limit: int | None = None) -> TieLaw:
    """The range of a numeric covariate is that in `trait` (…, trait). Undirected ties have no limit."""
    parameters, names = parameters_of(model), trait_names(model)
    terms = {p: parameter for p, parameter in enumerate(parameters) if parameter.kind in _KINDS}
    covariates = [term.covariate for term in terms.values()]
    return TieLaw(
        np.array(list(terms), np.int64),
        np.array([_KINDS.index(term.kind) for term in terms.values()], np.int64),
        np.array([-1 if name is None else names.index(name) for name in covariates], np.int64),
        np.array([1.0 if name is None else span_of(model, name, trait) for name in covariates]),
        np.array([name is not None and model.covariates[name].changes for name in covariates], np.bool_),
        next((p for p, parameter in enumerate(parameters) if parameter.kind == "reciprocity"), -1),
        bool(directed),
        int(limit or 0) if directed else 0,
    )


def setting_of(states: TieStates, trait: Floats, wave: int) -> Setting:
    """From `states` (wave, source, target), as far as the wave before, and `trait` (wave, actor, trait)."""
    past = states[wave - 1] if wave else np.full(states.shape[1:], UNKNOWN, np.int8)
    return Setting(*map(np.ascontiguousarray, (past, trait[max(wave - 1, 0)], trait[wave])))  # type: ignore[arg-type]


@kernel
def add_term(law: TieLaw, term: int, factor: float, setting: Setting, total: Floats) -> None:
    """Add `factor` times one term's feature to each dyad's `total`."""
    (past, before, now), kind, column = setting, law.kind[term], law.trait[term]
    for i in range(len(total)):
        for j in range(len(total)):
            known = past[i, j] != UNKNOWN
            if kind == _MEMORY:
                feature = 1.0 * (past[i, j] == 1)
            elif kind == _RETURNED:
                feature = 1.0 * (past[j, i] == 1)
            elif kind == _NO_PAST:
                feature = 1.0 * (not known)
            elif law.changes[term] and known != (kind == _SELECTION):
                feature = 0.0  # with no past, likeness that can change may as well be influence
            elif known:
                feature = similarity(before[i, column], before[j, column], law.span[term]) - 0.5
            else:
                feature = similarity(now[i, column], now[j, column], law.span[term]) - 0.5
            total[i, j] += 0.0 if math.isnan(feature) else factor * feature


@inlined
def felt_distance(distance: float, stray: float) -> float:
    """What a distance takes off the log-odds. Friends from afar would otherwise tie the whole layout in knots."""
    return -math.log(math.exp(-distance) + stray) if stray else distance


@kernel
def log_odds(
    law: TieLaw,
    theta: Floats,
    setting: Setting,
    position: Floats,
    sending: Floats,
    receiving: Floats,
    stray: float,
) -> Floats:
    """η of each dyad. `sending` (actor) is the base plus the activity, and `receiving` the popularity.

    It is NaN for an actor with itself, and for one without a `position` (actor, axis).
    """
    total = np.empty((len(position), len(position)))
    for i in range(len(position)):
        total[i, i] = np.nan
        for j in range(i):
            squared = 0.0
            for axis in range(position.shape[1]):
                squared += (position[i, axis] - position[j, axis]) ** 2
            felt = felt_distance(math.sqrt(squared), stray)
            total[i, j] = sending[i] + receiving[j] - felt
            total[j, i] = sending[j] + receiving[i] - felt
    for term in range(len(law.kind)):
        add_term(law, term, theta[law.parameter[term]], setting, total)
    return total


@inlined
def _reciprocity(law: TieLaw, theta: Floats) -> float:
    return theta[law.reciprocity] if law.reciprocity >= 0 else 0.0


@inlined
def _reverse_factor(back: float, mutual: float) -> float:
    """What summing over the reverse tie, with log-odds `back`, does to a tie's odds. `mutual` is exp(reciprocity)."""
    lesser = exp_of_negative(-abs(back))
    return (lesser + mutual) / (lesser + 1) if back > 0 else (1 + lesser * mutual) / (1 + lesser)


@kernel
def tie_chances(law: TieLaw, theta: Floats, eta: Floats) -> Floats:
    """The chance of each tie when the reverse is not known, before any limit on nominations."""
    mutual, found = math.exp(_reciprocity(law, theta)), eta.T.copy()
    for i in range(len(eta)):
        for j in range(len(eta)):
            forth, factor = eta[i, j], _reverse_factor(found[i, j], mutual)
            lesser = exp_of_negative(-abs(forth))
            chance = factor / (factor + lesser) if forth > 0 else factor * lesser / (factor * lesser + 1)
            found[i, j] = forth if math.isnan(forth) else chance
    return found


@kernel
def marginal_log_odds(law: TieLaw, theta: Floats, eta: Floats) -> Floats:
    """The same as log-odds, which keep their precision where a tie is all but certain."""
    mutual, found = math.exp(_reciprocity(law, theta)), np.empty_like(eta)
    for i in range(len(eta)):
        for j in range(len(eta)):
            found[i, j] = eta[i, j] + math.log(_reverse_factor(eta[j, i], mutual))
    return found


@kernel
def draw_wave(law: TieLaw, theta: Floats, eta: Floats, asked: Flags, wave: int, key: int) -> TieStates:
    """The states that a survey reports, of the dyads that are `asked` and have an `eta`.

    Each dyad has its own draws, so paired worlds differ only in the ties whose odds differ. An actor with more
    ties than the limit reports that many of them, at random.
    """
    reciprocity = _reciprocity(law, theta)
    mutual = math.exp(reciprocity)
    states, tie_key = np.full(eta.shape, UNKNOWN, np.int8), child(child(key, TIES), wave)
    for i in range(len(eta)):
        for j in range(i + 1, len(eta)):
            if math.isnan(eta[i, j]):
                continue
            odds_against = math.exp(-eta[i, j]) / _reverse_factor(eta[j, i], mutual)
            forth = back = uniform(child(tie_key, i), j) * (1 + odds_against) < 1
            if law.directed:
                back = uniform(child(tie_key, j), i) * (1 + math.exp(-eta[j, i] - forth * reciprocity)) < 1
            states[i, j] = np.int8(forth) if asked[i, j] else UNKNOWN
            states[j, i] = np.int8(back) if asked[j, i] else UNKNOWN
    for i in range(len(eta) if law.limit else 0):
        _keep_to_limit(states[i], law.limit, child(child(child(key, NOMINATIONS), wave), i))
    return states


@inlined
def _keep_to_limit(row: TieStates, limit: int, key: int) -> None:
    count = 0
    for j in range(len(row)):
        count += row[j] == 1
    for _ in range(count - limit):
        dropped, largest = 0, 0.0
        for j in range(len(row)):
            if row[j] == 1 and uniform(key, j) > largest:
                dropped, largest = j, uniform(key, j)
        row[dropped] = 0
