"""A model's parameters, each declared once: its name, label, prior, range and null value.

Every vector θ of parameters has them in one order, that of `parameters_of`:

    the step's    forces and persistence, as in the paper
    the ties'     reciprocity, the terms of memory, the SDs of activity and popularity, and the other tie terms
    the levels'   the level terms, behavior by behavior

A fit also estimates a *background*, which is not in θ: the intercept, the spread, closure, and the baselines' SDs.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from stepp_flow.errors import InputError, listing, suggest
from stepp_flow.model.covariate import directions_of
from stepp_flow.model.spec import Covariate, Model
from stepp_flow.model.terms.term import Score, Term, scores_of

MIN_BASIC_DRIFT = 1e-6
MIN_PERSISTENCE = 1e-4
MAX_FORCE = 1e12
MAX_TERM = 100.0  # of a given log-odds or its SD, so that odds stay finite

Part = Literal["step", "ties", "levels", "space"]
# A parameter's sort decides its range and its prior. A term is a log-odds, and an `sd` is that of random effects.
Sort = Literal["drift", "force", "persistence", "term", "sd", "intercept", "spread"]
_RANGES: dict[Sort, tuple[float, float]] = {
    "drift": (MIN_BASIC_DRIFT, MAX_FORCE),
    "force": (0.0, MAX_FORCE),
    "persistence": (MIN_PERSISTENCE, 1 - MIN_PERSISTENCE),
    "term": (-math.inf, math.inf),
    "sd": (0.0, math.inf),
    "intercept": (-math.inf, math.inf),
    "spread": (0.0, math.inf),
}


@dataclass(frozen=True)
class Parameter:
    """One parameter. `null` is its value in the paper's null model, and `symbol` its letter there.

    One that is `optional` is 0 unless a simulation is given a value for it. For a log-odds, `contrast` has the two
    phrases of "the one has so many times the odds of the other". `term` is what it multiplies, if that is a product
    of factors.
    """

    name: str
    kind: str
    part: Part
    sort: Sort
    label: str
    covariate: str | None = None
    level: str | None = None
    repels: bool = False
    null: float = 0.0
    symbol: str = ""
    optional: bool = False
    contrast: tuple[str, str] | None = None
    term: Term | None = field(default=None, compare=False, repr=False)

    @property
    def lower(self) -> float:
        """The least that an estimate can be."""
        return _RANGES[self.sort][0]

    @property
    def upper(self) -> float:
        return _RANGES[self.sort][1]

    @property
    def is_force(self) -> bool:
        return self.sort in ("drift", "force")

    @property
    def is_covariate_force(self) -> bool:
        return self.sort == "force" and self.covariate is not None

    @property
    def is_hypothesis(self) -> bool:
        """Whether a study is done to test it, as against what a model has only in order to fit."""
        is_written = self.kind == "written" and not self.optional
        return self.is_covariate_force or self.kind in ("selection", "influence", "predictor") or is_written

    @property
    def family(self) -> str:
        """The name without its level: the same for the parameters of one force or persistence."""
        return self.name if self.level is None else self.name.removesuffix(f".{self.level}")


INTERCEPT = Parameter("intercept", "intercept", "ties", "intercept", "Ties: intercept")
SPREAD = Parameter("spread", "spread", "space", "spread", "Spread of first positions")
# This SD is never estimated: it is `layout.LIKENESS_SD`.
LIKENESS = Parameter("likeness_sd", "likeness_sd", "levels", "sd", "SD of hidden likeness")


def parameters_of(model: Model) -> list[Parameter]:
    """The parameters, in the order of every parameter vector. Those of the paper's step come first."""
    return [*step_parameters(model), *_tie_parameters(model), *map(_of_term, model.level_terms)]


def step_parameters(model: Model) -> list[Parameter]:
    """The forces and persistence."""
    found = [Parameter("basic_drift", "basic_drift", "step", "drift", "Basic drift", null=1.0, symbol="δ₀")]
    if model.atomic_drift:
        found.append(Parameter("atomic_drift", "atomic_drift", "step", "force", "Atomic drift", symbol="δ₁"))
    for name, covariate in model.discrete.items():
        found += [*_forces(name, covariate), *_persistence(name, covariate)]
    return found


def baseline_sds(model: Model, steps: int = 2, groups: int = 2) -> list[Parameter]:
    """The SDs of the baselines that data of this size have: of the ties by wave and group, and of the levels."""
    found = []
    if model.ties.memory and steps > 1:
        found.append(_tie_parameter("baseline_sd", "sd", "SD between waves"))
    if groups > 1:
        found.append(_tie_parameter("group_sd", "sd", "SD between groups"))
    if groups > 1 or (model.has_influence and steps > 1):
        changing = [name for name, covariate in model.covariates.items() if covariate.changes]
        found += [_of(name, "baseline_sd", "levels", "sd", "SD of trends") for name in changing]
    return [replace(parameter, optional=True) for parameter in found]


def closure_terms(model: Model, limited: bool = True) -> list[Parameter]:
    """The terms in the other ties of the same wave, which come with memory. `kernels/closure.py` has their features.

    `last_nomination` is there only if nominations are `limited`.
    """
    if not model.ties.memory:
        return []
    words = {
        "closure": "shared friends",
        "closure_settled": "shared friends, extra for those of this wave",
        "crowding": "how many other friends the two have",
        "crowding_settled": "how many friends the sender has named so far",
        "turn": "correction for the order in which pairs are modeled",
        "turn_no_past": "correction for that order, extra for the first wave",
    }
    if limited:
        words["last_nomination"] = "the sender has one nomination left"
    if model.ties.has_cycles:
        words["cycles"] = "the receiver's friends who name the sender"
    return [replace(_tie_parameter(kind, "term", label), optional=True) for kind, label in words.items()]


def starting_slope(score: Score) -> Parameter:
    """How much a group's baselines of this score rise with the level at which it starts."""
    slope = _of(score.covariate, "starting_level", "levels", "term", "trend by starting level", score.level)
    return replace(slope, optional=True)


def baseline_scores(model: Model) -> list[Score]:
    """The scores that can have a baseline, in the order of every array of level baselines."""
    return [
        s
        for name, covariate in model.covariates.items()
        if covariate.changes
        for s in scores_of(name, covariate)
    ]


def likeness_scores(model: Model) -> NDArray[np.int64]:
    """The indices of those `baseline_scores` that have hidden likeness."""
    return np.flatnonzero([model.covariates[s.covariate].hidden_likeness for s in baseline_scores(model)])


def parameter_names(model: Model) -> list[str]:
    return [parameter.name for parameter in parameters_of(model)]


def settable_parameters(model: Model) -> list[Parameter]:
    """Those that a simulation can be given values for."""
    return [*parameters_of(model), *baseline_sds(model), *closure_terms(model)]


def settable_names(model: Model) -> list[str]:
    return [parameter.name for parameter in settable_parameters(model)]


def parameter_vector(model: Model, values: Mapping[str, float]) -> NDArray[np.float64]:
    """The named values in the model's order. Every parameter must be there, and within its range."""
    parameters, names = parameters_of(model), settable_names(model)
    for name in values:
        if name not in names:
            raise InputError(f"the model has no parameter '{name}'. {suggest(name, names)}")
    if lacking := [p.name for p in parameters if p.name not in values and not p.optional]:
        raise InputError(f"no value for {listing(lacking)}. Give every parameter of the model a value.")
    for parameter in settable_parameters(model):
        check_value(parameter, values.get(parameter.name, 0.0))
    return np.array([values.get(parameter.name, 0.0) for parameter in parameters], dtype=np.float64)


def check_value(parameter: Parameter, value: float) -> None:
    """Refuse a value that cannot be simulated. A persistence of exactly 0 or 1 can."""
    lower, upper = (0.0, 1.0) if parameter.sort == "persistence" else (parameter.lower, parameter.upper)
    if parameter.part != "step" and not (parameter.term and parameter.term.is_per_unit):
        lower, upper = max(lower, -MAX_TERM), min(upper, MAX_TERM)
    if not (math.isfinite(value) and lower <= value <= upper):
        raise InputError(f"'{parameter.name}' is {value}. Give a value from {lower:g} to {upper:g}.")


def _of(
    covariate: str, kind: str, part: Part, sort: Sort, words: str, level: str | None = None, key: str = ""
) -> Parameter:
    """A covariate's parameter, or that of one of its levels. Its name has `key`, or else its kind."""
    name = f"{covariate}.{key or kind}" + ("" if level is None else f".{level}")
    subject = covariate if level is None else f"{covariate} = {level}"
    return Parameter(name, kind, part, sort, f"{subject}: {words}", covariate, level)


def _forces(name: str, covariate: Covariate) -> Iterator[Parameter]:
    for (kind, letter, whom, _), direction in directions_of(covariate).items():
        repels = direction == "repulsion"
        words = f"{'repulsion from' if repels else 'attraction to'} {whom}"
        for level in _variants(covariate, covariate.differential):
            force = _of(name, kind, "step", "force", words, level, f"{kind}_{direction}")
            yield replace(force, repels=repels, symbol=letter + "\N{COMBINING TILDE}" * repels)


def _persistence(name: str, covariate: Covariate) -> Iterator[Parameter]:
    if covariate.changes and not covariate.ordered:
        for level in _variants(covariate, covariate.persistence == "by_level"):
            persistence = _of(name, "persistence", "step", "persistence", "persistence", level)
            yield replace(persistence, null=1 / len(covariate.levels), symbol="ρ")


def _variants(covariate: Covariate, per_level: bool) -> list[str | None]:
    return list(covariate.labels) if per_level else [None]


def _tie_parameter(kind: str, sort: Sort, words: str, contrast: tuple[str, str] | None = None) -> Parameter:
    return Parameter(f"ties.{kind}", kind, "ties", sort, f"Ties: {words}", contrast=contrast)


def _of_term(term: Term) -> Parameter:
    return Parameter(
        term.name,
        term.kind,
        term.side,
        "term",
        term.label,
        term.covariate,
        term.level,
        optional=term.optional,
        contrast=term.contrast,
        term=term,
    )


def _tie_parameters(model: Model) -> Iterator[Parameter]:
    ties, terms = model.ties, model.tie_terms
    if ties.reciprocity and ties.directed:
        yield _tie_parameter(
            "reciprocity", "term", "reciprocity", ("a tie that is returned", "one that is not")
        )
    yield from (_of_term(term) for term in terms if term.source == "memory")
    if ties.activity or (ties.popularity and not ties.directed):
        active = "a tie from an actor who is one SD more active", "one from an average actor"
        yield _tie_parameter("activity_sd", "sd", "SD of activity", active)
    if ties.popularity and ties.directed:
        popular = "a tie to an actor who is one SD more popular", "one to an average actor"
        yield _tie_parameter("popularity_sd", "sd", "SD of popularity", popular)
    yield from (_of_term(term) for term in terms if term.source != "memory")
