"""A slow, literal twin of the written terms: each factor by its name, for one dyad or one ego and level.

It reads the terms' text itself, and shares no code with the library of terms or the kernels.
"""

import math
import re
from itertools import product

import numpy as np

PER_UNIT = (
    "sender",
    "receiver",
    "difference",
    "own",
    "group_mean",
    "friends_mean",
    "friends_total",
    "friends_max",
)
OF_THE_PAST = ("kept", "new", "returned", "shared_friends", "popular", "step")
OF_THE_NEXT_LEVEL = ("influence", "total_influence", "upward", "downward", "change")


def similarity(covariate, a, b, extent=None):
    """Of two known levels, or of two numbers whose range is `extent`."""
    if covariate.numeric:
        return 1 - abs(a - b) / extent if extent else 1.0
    if covariate.ordered:
        return 1 - abs(a - b) / (len(covariate.labels) - 1)
    return float(a == b)


def variants(model, text):
    """(the parameter's name, [(factor, argument, key of `twin.predictors`)]) for each coefficient of a term."""
    options = []
    for factor, argument in (re.fullmatch(r"(\w+)\(?(.*?)\)?", piece).groups() for piece in text.split("*")):
        covariate = model.covariates.get(argument)
        if factor in PER_UNIT and not (covariate.numeric or covariate.ordered or len(covariate.labels) == 2):
            options.append([(factor, argument, f"{argument}.{label}") for label in covariate.labels[1:]])
        else:
            options.append([(factor, argument, argument)])
    for factors in product(*options):
        yield text + "".join(key[len(argument) :] for _, argument, key in factors), factors


def or_zero(value):
    return 0.0 if math.isnan(value) else value


def mean_of(values):
    known = [value for value in values if not math.isnan(value)]
    return sum(known) / len(known) if known else math.nan


class TieData:
    """One group's data. `values` are as from `twin.predictors`, and `raw` each covariate's levels or numbers."""

    def __init__(self, model, values, raw, ties, pair, means, ranges):
        self.model, self.values, self.raw, self.ties, self.pair = model, values, raw, ties, pair
        self.means, self.ranges = means, ranges

    def pair_value(self, name, t, i, j):
        every = self.pair[..., self.model.pairs.index(name)]
        if t:
            return every[t - 1, i, j]
        waves = every.reshape(len(every), -1).T
        changes = any(len({value for value in dyad if not math.isnan(value)}) > 1 for dyad in waves)
        return math.nan if changes else every[0, i, j]

    def factor(self, factor, argument, key, t, i, j):
        past = self.ties[t - 1] if t else np.full_like(self.ties[0], -1)
        if factor in OF_THE_PAST:
            paths = sum(past[i, k] == 1 and past[k, j] == 1 for k in range(len(past)))
            return {
                "kept": past[i, j] == 1,
                "new": past[i, j] == 0,
                "returned": past[j, i] == 1,
                "shared_friends": math.log(1 + paths),
                "popular": math.log(1 + sum(past[k, j] == 1 for k in range(len(past)) if k != i)),
                "step": argument == str(t),
            }[factor]
        if factor == "pair":
            return self.pair_value(argument, t, i, j) - self.means["pair", argument]
        wave = t if past[i, j] == -1 else t - 1
        if factor in PER_UNIT:
            ego, alter = self.values[key][wave, [i, j]] - self.means[key]
            return {"sender": ego, "receiver": alter, "difference": alter - ego}[factor]
        ego, alter = self.raw[argument][wave, [i, j]]
        if math.isnan(ego + alter):
            return math.nan
        alike = similarity(self.model.covariates[argument], ego, alter, self.ranges.get(argument))
        return {"similar": alike, "same": float(ego == alter)}[factor] - 0.5

    def one_way(self, parameters, t, i, j):
        total, has_past = 0.0, t > 0 and self.ties[t - 1, i, j] != -1
        for name, factors in (
            found for text in self.model.ties.terms for found in variants(self.model, text)
        ):
            named = [self.model.covariates[a] for _, a, _ in factors if a in self.model.covariates]
            if has_past or not any(not c.numeric and c.persistence != "fixed" for c in named):
                coefficient = parameters[f"ties.{name}"]
            else:
                coefficient = parameters.get(f"ties.{name}.no_past", 0.0)
            total += coefficient * math.prod(or_zero(float(self.factor(*each, t, i, j))) for each in factors)
        return total

    def log_odds(self, parameters, directed, t, i, j):
        """What the written terms add to the log-odds of the tie from i to j in wave t."""
        forth = self.one_way(parameters, t, i, j)
        return forth if directed else (forth + self.one_way(parameters, t, j, i)) / 2


class EgoData:
    """What one ego sees in wave t. `friends` lists each actor's, and `peers` is {alter: weight} by behavior."""

    def __init__(self, model, values, level, present, friends, peers, pair, means, t, ego):
        self.model, self.values, self.level, self.friends, self.peers = (
            model,
            values,
            level[t],
            friends,
            peers,
        )
        self.pair, self.means, self.t, self.ego = pair, means, t, ego
        self.everyone = [actor for actor in range(present.shape[1]) if present[t, actor]]

    def indegree(self, actor):
        return sum(actor in self.friends[other] for other in self.everyone)

    def outdegree(self, actor):
        return sum(other in self.friends[actor] for other in self.everyone)

    def weight(self, argument, alter):
        if argument == "mutual":
            return float(self.ego in self.friends[alter])
        if argument == "popular":
            return self.indegree(alter)
        if not argument:
            return 1.0
        value = self.pair[self.t, self.ego, alter, self.model.pairs.index(argument)]
        return self.means["pair", argument] if math.isnan(value) else value

    def of_next_level(self, factor, argument, behavior, x):
        covariate, held = (
            self.model.covariates[behavior],
            self.level[:, list(self.model.discrete).index(behavior)],
        )
        if factor in ("upward", "downward", "change"):
            move = 0 if held[self.ego] == -1 else x - int(held[self.ego])
            change = abs(move) if covariate.ordered else move != 0
            return float({"upward": move > 0, "downward": move < 0, "change": change}[factor])
        peers = self.peers[behavior]
        if covariate.influence == "neighbors" and (factor, argument) != ("influence", ""):
            peers = dict.fromkeys(self.friends[self.ego], 1.0)
        weights = {j: share * self.weight(argument, j) for j, share in peers.items() if held[j] != -1}
        total = sum(weight * similarity(covariate, x, int(held[j])) for j, weight in weights.items())
        return total if factor == "total_influence" or not total else total / sum(weights.values())

    def of_ego(self, factor, argument, key):
        if factor == "step":
            return float(int(argument) == self.t + 1)
        if factor == "isolated":
            return float(self.indegree(self.ego) == 0)
        if factor in ("indegree", "outdegree"):
            degree = getattr(self, factor)
            return degree(self.ego) - mean_of([degree(actor) for actor in self.everyone])
        values = self.values[key][self.t] - self.means[key]
        if factor in ("own", "group_mean"):
            return values[self.ego] if factor == "own" else mean_of(values[self.everyone])
        known = [values[j] for j in self.friends[self.ego] if not math.isnan(values[j])]
        return (
            {"friends_mean": mean_of, "friends_total": sum, "friends_max": max}[factor](known)
            if known
            else 0.0
        )

    def log_odds(self, parameters, behavior, scores, x):
        """What the behavior's written terms add to the log-odds of its next level x. `scores` as in `twin.scores`."""
        total, held = 0.0, int(self.level[self.ego, list(self.model.discrete).index(behavior)])
        written = [text for text in self.model.covariates[behavior].terms if text != "influence"]
        for name, factors in (found for text in written for found in variants(self.model, text)):
            feature = 1.0
            for factor, argument, key in factors:
                if factor in OF_THE_NEXT_LEVEL:
                    staying = 0.0 if held == -1 else self.of_next_level(factor, argument, behavior, held)
                    feature *= self.of_next_level(factor, argument, behavior, x) - staying
                else:
                    feature *= or_zero(self.of_ego(factor, argument, key))
            if any(factor in OF_THE_NEXT_LEVEL for factor, _, _ in factors):
                total += parameters[f"{behavior}.{name}"] * feature
            else:
                total += sum(
                    parameters[f"{behavior}.{name}{end}"] * feature * s[x] for end, s in scores.items()
                )
        return total
