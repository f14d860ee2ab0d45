"""The settings of an intervention comparison, and the levels to which they move actors."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from stepp_flow.errors import listing, suggest
from stepp_flow.model.covariate import Code
from stepp_flow.model.spec import Model
from stepp_flow.settings import (
    DOTTED,
    MAX_STEPS,
    Count,
    Positive,
    Probability,
    Real,
    Replicates,
    Settings,
    Steps,
    Whole,
)
from stepp_flow.study.levels import level_of, nearness, with_levels

TARGETS = ("all", "random", "central", "peripheral", "heaviest", "best")
MAX_SCENARIOS = 100
MAX_SWEEP = 100

Goal = Literal["decrease", "increase"]
Label = Annotated[str, BeforeValidator(lambda value: str(value) if isinstance(value, Code) else value)]
Delay = Annotated[Whole, Field(ge=0, le=MAX_STEPS)]


def _lists_by_covariate(levels: Any) -> Any:
    if not isinstance(levels, Mapping) or any(v in ([], ()) for v in levels.values()):
        raise ValueError('name a covariate and its level or levels, as in { drinks = "yes" }.')
    return {name: v if isinstance(v, list | tuple) else [v] for name, v in levels.items()}


LevelLists = Annotated[dict[str, tuple[Label, ...]], BeforeValidator(_lists_by_covariate)]


class Scenario(Settings):
    """A programme, to be compared with doing nothing.

    Args:
        name: What the results call it.
        target: Whom it treats: "all", "random", "central", "peripheral", "heaviest" or "best"; a list of actors;
            or a function from the starting actors to such a list.
        count: How many it treats in each group, chosen among those whose level it can change.
        set: The levels that it moves a treated actor to, by covariate.
        efficacy: The probability that it works on a treated actor.
        start: After how many steps it is first given.
        rounds: How many times it is given in all.
        every: How many steps apart the rounds are.
        hold: For how many steps a changed level holds.
        parameters: Values that replace parameters, for everyone.
        scale: Factors that multiply forces and terms, for everyone.
        cost: That of treating one person once.
        sweep: Other counts to try.
        groups: The groups that it reaches, if not all.
        among: The levels that an actor must hold at the time to be chosen, as in `{"drinks": [4, 5]}`.
        shift: By how many ordered levels it moves a treated actor up, or down if negative, as far as the scale goes.

    Example:
        >>> few = stepp.Scenario(name="few", target="central", count=5, set={"drinks": "no"}, efficacy=0.9)
    """

    name: Label
    target: str | tuple[str, ...] | Callable[..., Any] | None = None
    count: Count | None = None
    set: dict[str, Label] = Field(default_factory=dict)
    efficacy: Probability = 1.0
    start: Delay = 0
    rounds: Steps = 1
    every: Steps = 1
    hold: Delay = 0
    parameters: Annotated[dict[str, Real], DOTTED] = Field(default_factory=dict)
    scale: Annotated[dict[str, Annotated[Real, Field(ge=0, le=1e6)]], DOTTED] = Field(default_factory=dict)
    cost: Positive | None = None
    sweep: Annotated[tuple[Count, ...], Field(max_length=MAX_SWEEP)] = ()
    groups: tuple[Label, ...] | None = None
    among: LevelLists = Field(default_factory=dict)
    shift: dict[str, Whole] = Field(default_factory=dict)

    @field_validator("groups", mode="before")
    @classmethod
    def _some_groups(cls, groups: Any) -> Any:
        if groups is None:
            return None
        if isinstance(groups, Mapping):
            raise ValueError('list the names of the groups, as in ["7a", "7b"].')
        names = (
            [str(name) for name in groups]
            if not isinstance(groups, str) and isinstance(groups, Iterable)
            else [groups]
        )
        if not names:
            raise ValueError("the list is empty. Name a group, or remove the key to reach them all.")
        if twice := _repeated(map(str, names)):
            raise ValueError(f"the list names {listing(twice)} more than once. Name each group once.")
        return names

    @field_validator("target", mode="before")
    @classmethod
    def _rule_or_actors(cls, target: Any) -> Any:
        if target is None or callable(target) or (isinstance(target, str) and target in TARGETS):
            return target
        if isinstance(target, str | Mapping) or not isinstance(target, Iterable):
            raise ValueError(
                f"found {target!r}. {suggest(str(target), TARGETS)} Actors go in a list, as in [3, 17]."
            )
        actors = tuple(str(actor) for actor in target)
        if not actors:
            raise ValueError("the list of actors is empty. Name at least one.")
        if twice := _repeated(actors):
            raise ValueError(f"the list names {listing(twice)} more than once. Name each actor once.")
        return actors

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if not self.name.strip():
            raise ValueError("the name is empty. Give the scenario a name.")
        if not (self.moved or self.parameters or self.scale):
            raise ValueError(
                'the scenario changes nothing. Add set = { covariate = "level" }, shift, parameters or scale.'
            )
        if both := [name for name in self.shift if name in self.set]:
            raise ValueError(f"'{both[0]}' is under both set and shift. Keep it in one.")
        if not self.moved:
            if (
                self.target not in (None, "all")
                or self.count
                or self.sweep
                or self.among
                or self.efficacy != 1
            ):
                raise ValueError(
                    "target, among, count, sweep and efficacy need `set` or `shift`, since a change of parameters "
                    'reaches everyone. Add set = { covariate = "level" }, or remove them.'
                )
        elif self.target is None:
            raise ValueError(f"whom does it treat? Add a target: {listing(TARGETS)}, or a list of actors.")
        elif self.target == "all" and (self.count or self.sweep):
            raise ValueError('target = "all" treats everyone. Remove count and sweep, or use "random".')
        elif not self.count and (self.sweep or self.target in TARGETS[1:]):
            raise ValueError("how many does it treat? Add a count, as in count = 10.")
        if self.every > 1 and self.rounds == 1:
            raise ValueError("every is the gap between rounds, and there is only one. Add rounds = 2, say.")
        if not self.moved and self.rounds > 1 and not self.hold:
            raise ValueError(
                "a change of parameters lasts to the end. Add hold to limit it, or remove rounds."
            )
        return self

    @property
    def moved(self) -> list[str]:
        """The covariates whose levels it changes."""
        return [*self.set, *self.shift]

    @property
    def universal(self) -> bool:
        return self.target == "all" and bool(self.moved)

    @property
    def counts(self) -> list[int]:
        """The scenario's own count and those of its sweep, in order."""
        return sorted({self.count, *self.sweep}) if self.count else []

    @property
    def treatment_steps(self) -> range:
        """The steps after which the programme is given; 0 is the start."""
        return range(self.start, self.start + self.rounds * self.every, self.every)


class InterventionsSpec(Settings):
    """Scenarios, and the outcome on which they are compared: the number of actors at the `outcome` levels.

    In its place, `outcome_mean` names an ordered covariate whose mean is compared.
    `goal` says which way is better. `search_replicates` sets the effort of the search for a `best` target.
    """

    outcome: LevelLists = Field(default_factory=dict)
    outcome_mean: str | None = None
    steps: Steps = 5
    replicates: Replicates = 2000
    goal: Goal | None = None
    search_replicates: Annotated[Whole, Field(ge=10, le=100_000)] = 400
    scenarios: tuple[Scenario, ...]

    @field_validator("scenarios", mode="before")
    @classmethod
    def _a_list(cls, scenarios: Any) -> Any:
        if not (isinstance(scenarios, list | tuple) and 1 <= len(scenarios) <= MAX_SCENARIOS):
            raise ValueError(f"give 1 to {MAX_SCENARIOS} scenarios, each under [[interventions.scenarios]].")
        return scenarios

    @model_validator(mode="after")
    def _one_outcome(self) -> Self:
        if self.outcome and self.outcome_mean is not None:
            raise ValueError("there is both an outcome and an outcome_mean. Keep one.")
        if not (self.outcome or self.outcome_mean):
            raise ValueError(
                'an outcome is required: name a covariate and the level to count, as in outcome = { drinks = "yes" }, '
                'or a scale to average, as in outcome_mean = "drinks".'
            )
        return self

    @model_validator(mode="after")
    def _distinct_and_in_time(self) -> Self:
        if twice := _repeated(scenario.name for scenario in self.scenarios):
            raise ValueError(f"two scenarios are named '{twice[0]}'. Give each its own name.")
        for scenario in self.scenarios:
            if (last := scenario.treatment_steps[-1]) >= self.steps:
                raise ValueError(
                    f"scenario '{scenario.name}' is given after step {last}, too late to act within "
                    f"{self.steps} steps. Raise steps to {last + 1}, or lower its start, rounds or every."
                )
        return self

    @property
    def measured(self) -> list[str]:
        """The covariates that the outcome reads."""
        return [self.outcome_mean] if self.outcome_mean else list(self.outcome)


def choosable(model: Model, scenario: Scenario, name: str) -> list[int]:
    """The levels of one covariate whose holders the scenario can choose."""
    if name in scenario.among:
        return sorted({level_of(model, name, label) for label in scenario.among[name]})
    return list(range(len(model.covariates[name].levels)))


def destinations(model: Model, scenario: Scenario, name: str) -> list[int]:
    """For each level of a covariate that the scenario moves, the level that treatment gives."""
    count = len(with_levels(model, name).levels)
    if name in scenario.set:
        return [level_of(model, name, scenario.set[name])] * count
    return [min(max(level + scenario.shift[name], 0), count - 1) for level in range(count)]


def moves_of(model: Model, scenario: Scenario, name: str) -> dict[int, int]:
    """From each level of that covariate that the scenario can choose and change, to the one that it gives."""
    new = destinations(model, scenario, name)
    return {old: new[old] for old in choosable(model, scenario, name) if new[old] != old}


def _repeated(words: Iterable[str]) -> list[str]:
    return [word for word, times in Counter(words).items() if times > 1]


def goal_of(model: Model, spec: InterventionsSpec, scenarios: Iterable[Scenario]) -> Goal:
    """The stated goal; else less of the outcome, unless the scenarios only move actors toward it."""
    into = [
        _raises_outcome(model, spec, scenario, name)
        for scenario in scenarios
        for name in scenario.moved
        if name in spec.measured
    ]
    return spec.goal or ("increase" if into and all(into) else "decrease")


def _raises_outcome(model: Model, spec: InterventionsSpec, scenario: Scenario, name: str) -> bool:
    labels = spec.outcome.get(name, ())
    counted = [level_of(model, name, label) for label in labels]
    if name in scenario.set and level_of(model, name, scenario.set[name]) in counted:
        return True
    near, moves = nearness(model, name, labels), moves_of(model, scenario, name)
    return bool(moves) and all(near[new] > near[old] for old, new in moves.items())
