"""The search for the set of actors whose treatment has the largest effect.

Few possible sets are all tried. Otherwise the search starts from the best of some promising sets and swaps
members while that helps. Effects are not additive: friends who change together keep each other changed.
None of its replicates is used again to report the winner's effect.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np

from stepp_flow.campaign.spec import FINISHED, Runner
from stepp_flow.errors import SteppError
from stepp_flow.kernels.compiling import Floats, Indices
from stepp_flow.stages.interventions.campaigns import trial_campaign
from stepp_flow.stages.interventions.origin import Origin
from stepp_flow.stages.interventions.programme import goal_of
from stepp_flow.stages.interventions.targets import centrality, eligible, ranking_of
from stepp_flow.study.interventions import InterventionsSpec, Scenario

MOST_SETS_TO_ENUMERATE = 300
MOST_ROUNDS = 3
MOST_CANDIDATES = 300  # in a larger group, only the most central are considered
SHORTLIST = 50  # outsiders who are tried in each round
CLUSTERS = 20
SWAPS = 4  # of the weakest members, and of the strongest outsiders
CULL = 3  # each heat of a race keeps one set in this many, and runs them this many times as long

Actors = frozenset[int]


@dataclass
class _Trials:
    """Runs the trials of one search, in order."""

    origin: Origin
    spec: InterventionsSpec
    scenario: Scenario
    seed: int
    runner: Runner
    done: int = 0

    def gains(self, sets: Sequence[Actors], replicates: int) -> Floats:
        """Each set's mean effect on shared replicates, signed so that more is better."""
        self.done += 1
        ranks = np.array([ranking_of(self.origin, sorted(actors)) for actors in sets])
        campaign = trial_campaign(self.origin, self.scenario, ranks, self.seed, replicates, self.done)
        (trial,) = self.runner.run([campaign])
        finished = trial["status"].to_numpy() == FINISHED
        if not finished.any():
            reason = trial["reason"].to_numpy()[0]
            raise SteppError(f"every replicate of the search for '{self.scenario.name}' failed: {reason}")
        sign = 1 if goal_of(self.origin.model, self.spec, [self.scenario]) == "increase" else -1
        return np.asarray(sign * trial["total"].to_numpy()[finished].mean(axis=0))

    def race(self, entrants: Sequence[Actors]) -> Actors:
        """The best of some sets, found by dropping the worst early. Among equals, the first wins."""
        sets, replicates = list(dict.fromkeys(entrants)), self.spec.search_replicates // 2
        totals = np.zeros(len(sets))
        while len(sets) > 1:
            totals = totals + replicates * self.gains(sets, replicates)
            kept = np.argsort(-totals, kind="stable")[: math.ceil(len(sets) / CULL)]
            sets, totals = [sets[i] for i in kept], totals[kept]
            replicates = min(CULL * replicates, 10 * self.spec.search_replicates)
        return sets[0]


def best_set(
    origin: Origin, spec: InterventionsSpec, scenario: Scenario, seed: int, runner: Runner
) -> list[int]:
    """The places of the `count` eligible actors with the largest effect that the search can find."""
    pool, count = np.flatnonzero(eligible(origin, scenario)).tolist(), scenario.count or 0
    trials = _Trials(origin, spec, scenario, seed, runner)
    if len(pool) <= count:
        return list(pool)
    pool = sorted(_ordered(pool, centrality(origin)[pool])[: max(MOST_CANDIDATES, 2 * count)])
    if math.comb(len(pool), count) <= MOST_SETS_TO_ENUMERATE:
        return sorted(trials.race([frozenset(actors) for actors in combinations(pool, count)]))
    alone = _ordered(pool, trials.gains([frozenset([actor]) for actor in pool], spec.search_replicates))
    best = trials.race(_promising(origin, alone, count))
    for _ in range(MOST_ROUNDS):
        outsiders = [actor for actor in alone if actor not in best][:SHORTLIST]
        winner = trials.race([best, *_swapped(trials, best, outsiders)])
        if winner == best:
            break
        best = winner
    return sorted(best)


def _promising(origin: Origin, alone: list[int], count: int) -> list[Actors]:
    """Those best on their own, the most central, the heaviest, and groups that stand close together."""
    position = origin.position[alone]
    scores: list[Floats | Indices] = [centrality(origin)[alone], origin.start.mass[alone]]
    scores += [-np.square(position - center).sum(axis=1) for center in position[:CLUSTERS]]
    return [frozenset(alone[:count]), *(frozenset(_ordered(alone, score)[:count]) for score in scores)]


def _swapped(trials: _Trials, best: Actors, outsiders: list[int]) -> list[Actors]:
    """Sets that trade the members who add least for the outsiders who would add most."""
    members = sorted(best)
    gains = trials.gains([best ^ {actor} for actor in members + outsiders], trials.spec.search_replicates)
    weak, strong = _ordered(members, gains[: len(members)]), _ordered(outsiders, gains[len(members) :])
    single = [best - {out} | {new} for out, new in product(weak[:SWAPS], strong[:SWAPS])]
    most = min(len(weak), len(strong))
    sizes = [size for size in (2, 3, 4, 6, 9, 14, 21, 32) if size <= most]
    return single + [best.difference(weak[:size]).union(strong[:size]) for size in sizes]


def _ordered(actors: list[int], scores: Floats | Indices) -> list[int]:
    return [actors[i] for i in np.argsort(-scores, kind="stable")]
