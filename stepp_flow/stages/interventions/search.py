"""The search for the set of actors whose treatment has the largest effect.

Few possible sets are all tried. Otherwise the search starts from the best of some promising sets and swaps
members while that helps. Effects are not additive: friends who change together keep each other changed.
None of its replicates is used again to report the winner's effect.

Each group has a search of its own, which yields the trials that it wants and is sent their results. So one
campaign serves the next trial of every group.
"""

import math
from collections.abc import Generator, Mapping, Sequence
from itertools import combinations, product
from typing import NamedTuple

import numpy as np
import xarray as xr

from stepp_flow.campaign.spec import FINISHED, Runner
from stepp_flow.errors import SteppError
from stepp_flow.kernels.compiling import Floats, Indices
from stepp_flow.stages.interventions.campaigns import trial_campaign
from stepp_flow.stages.interventions.origin import Origin
from stepp_flow.stages.interventions.targets import centrality, eligible, ranking_of, reached
from stepp_flow.study.interventions import InterventionsSpec, Scenario, goal_of

MOST_SETS_TO_ENUMERATE = 300
MOST_ROUNDS = 3
MOST_CANDIDATES = 300  # in a larger group, only the most central are considered
SHORTLIST = 50  # outsiders who are tried in each round
CLUSTERS = 20
SWAPS = 4  # of the weakest members, and of the strongest outsiders
CULL = 3  # each heat of a race keeps one set in this many, and runs them this many times as long

Actors = frozenset[int]


class _Trial(NamedTuple):
    """Sets to try on shared replicates. The answer is each one's mean effect, signed so that more is better."""

    sets: Sequence[Actors]
    replicates: int


def best_sets(
    origins: Sequence[Origin], spec: InterventionsSpec, scenario: Scenario, seed: int, runner: Runner
) -> dict[str, Indices]:
    """For each group reached, the ranking of the `count` actors with the largest effect that can be found."""
    groups = {origin.name: origin for origin in reached(origins, scenario)}
    searches = {name: _search(origin, scenario, spec.search_replicates) for name, origin in groups.items()}
    sign = 1 if goal_of(origins[0].model, spec, [scenario]) == "increase" else -1
    found, gains, number = {}, dict[str, Floats](), 0
    while True:
        trials = {}
        for name, search in searches.items():
            try:
                if name not in found:
                    trials[name] = search.send(gains[name]) if number else next(search)
            except StopIteration as ended:
                found[name] = ranking_of(groups[name], sorted(ended.value))
        if not trials:
            return found
        number += 1
        ranks = {
            name: np.array([ranking_of(groups[name], sorted(actors)) for actors in trial.sets])
            for name, trial in trials.items()
        }
        wanted = [trial.replicates for trial in trials.values()]
        (results,) = runner.run([trial_campaign(origins, scenario, ranks, seed, wanted, number)])
        gains = {name: sign * mean for name, mean in _means(results, trials, scenario).items()}


def _means(results: xr.Dataset, trials: Mapping[str, _Trial], scenario: Scenario) -> dict[str, Floats]:
    finished = results["status"].to_numpy() == FINISHED
    if not finished[: min(trial.replicates for trial in trials.values())].any():
        reason = results["reason"].to_numpy()[0]
        raise SteppError(f"every replicate of the search for '{scenario.name}' failed: {reason}")
    edges = np.cumsum([len(trial.sets) for trial in trials.values()])
    totals = np.split(results["total"].to_numpy(), edges[:-1], axis=1)
    return {
        name: total[: trial.replicates][finished[: trial.replicates]].mean(axis=0)
        for (name, trial), total in zip(trials.items(), totals, strict=True)
    }


def _search(origin: Origin, scenario: Scenario, effort: int) -> Generator[_Trial, Floats, Actors]:
    pool, count = np.flatnonzero(eligible(origin, scenario)).tolist(), scenario.count or 0
    if len(pool) <= count:
        return frozenset(pool)
    pool = sorted(_ordered(pool, centrality(origin)[pool])[: max(MOST_CANDIDATES, 2 * count)])
    if math.comb(len(pool), count) <= MOST_SETS_TO_ENUMERATE:
        return (yield from _race([frozenset(actors) for actors in combinations(pool, count)], effort))
    alone = _ordered(pool, (yield _Trial([frozenset([actor]) for actor in pool], effort)))
    best = yield from _race(_promising(origin, alone, count), effort)
    for _ in range(MOST_ROUNDS):
        members, outsiders = sorted(best), [actor for actor in alone if actor not in best][:SHORTLIST]
        gains = yield _Trial([best ^ {actor} for actor in members + outsiders], effort)
        weak, strong = _ordered(members, gains[: len(members)]), _ordered(outsiders, gains[len(members) :])
        winner = yield from _race([best, *_swapped(best, weak, strong)], effort)
        if winner == best:
            break
        best = winner
    return best


def _race(entrants: Sequence[Actors], effort: int) -> Generator[_Trial, Floats, Actors]:
    """The best of some sets, found by dropping the worst early. Among equals, the first wins."""
    sets, replicates = list(dict.fromkeys(entrants)), effort // 2
    totals = np.zeros(len(sets))
    while len(sets) > 1:
        totals = totals + replicates * (yield _Trial(sets, replicates))
        kept = np.argsort(-totals, kind="stable")[: math.ceil(len(sets) / CULL)]
        sets, totals = [sets[i] for i in kept], totals[kept]
        replicates = min(CULL * replicates, 10 * effort)
    return sets[0]


def _promising(origin: Origin, alone: list[int], count: int) -> list[Actors]:
    """Those best on their own, the most central, the heaviest, and groups that stand close together."""
    position = origin.position[alone]
    scores: list[Floats | Indices] = [centrality(origin)[alone], origin.start.mass[alone]]
    scores += [-np.square(position - center).sum(axis=1) for center in position[:CLUSTERS]]
    return [frozenset(alone[:count]), *(frozenset(_ordered(alone, score)[:count]) for score in scores)]


def _swapped(best: Actors, weak: list[int], strong: list[int]) -> list[Actors]:
    """Sets that trade the members who add least for the outsiders who would add most."""
    single = [best - {out} | {new} for out, new in product(weak[:SWAPS], strong[:SWAPS])]
    most = min(len(weak), len(strong))
    sizes = [size for size in (2, 3, 4, 6, 9, 14, 21, 32) if size <= most]
    return single + [best.difference(weak[:size]).union(strong[:size]) for size in sizes]


def _ordered(actors: list[int], scores: Floats | Indices) -> list[int]:
    return [actors[i] for i in np.argsort(-scores, kind="stable")]
