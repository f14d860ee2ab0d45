"""The settings of a simulated world: its first wave, who comes and goes, and its ties."""

import math
from collections.abc import Sequence
from difflib import get_close_matches
from typing import Annotated, Literal

from pydantic import Field, field_validator

from stepp_flow.errors import InputError, listing, suggest
from stepp_flow.model.spec import Model
from stepp_flow.panel import limits
from stepp_flow.panel.names import full_names
from stepp_flow.settings import MAX_STEPS, Count, Positive, Probability, Real, Settings, Whole

MAX_ACTORS, MAX_ACTORS_WITH_TIES = limits.ACTORS.most, limits.ACTORS_WITH_TIES.most
MAX_STATE_VALUES = limits.VALUES.most  # in one replicate
MAX_GROUPS = 10_000


class MassDistribution(Settings):
    """Masses with mean 1 and standard deviation `sd`."""

    distribution: Literal["lognormal", "gamma"] = "lognormal"
    sd: Annotated[Real, Field(gt=0, le=5)] = 0.5


class Population(Settings):
    """A synthetic first wave. Its numeric covariates are standard normal.

    A covariate of pairs is 1 for a random quarter of the pairs, and otherwise 0.

    Args:
        actors: How many there are in each group.
        start: Positions are "uniform" on ±`spread` per axis, or "normal" with that SD.
        spread: How far apart actors start.
        shares: For each covariate, the share at each level. They are met exactly, up to rounding. By default
            they are equal.
        settle: Steps of movement, with levels held, that come before wave 1 and let cliques form.
        mass: For a model with masses, their law, as in `{"distribution": "gamma", "sd": 0.5}`. Their mean is 1.
        groups: How many groups, each in a space of its own.

    Example:
        >>> pupils = stepp.Population(actors=100, shares={"drinks": {"no": 0.6, "yes": 0.4}}, settle=5)
    """

    actors: Annotated[Whole, Field(ge=2, le=MAX_ACTORS)]
    start: Literal["uniform", "normal"] = "uniform"
    spread: Annotated[Positive, Field(le=1e6)] = 1.0
    shares: dict[str, dict[str, Probability]] = Field(default_factory=dict)
    settle: Annotated[Whole, Field(ge=0, le=MAX_STEPS)] = 0
    mass: MassDistribution | None = None
    groups: Annotated[Whole, Field(ge=1, le=MAX_GROUPS)] = 1

    @field_validator("shares")
    @classmethod
    def _add_up(cls, shares: dict[str, dict[str, float]]) -> dict[str, dict[str, float]]:
        for name, by_level in shares.items():
            # The margin lets thirds be written as 0.33.
            if not math.isclose(total := sum(by_level.values()), 1, abs_tol=0.011):
                raise ValueError(f"the shares of '{name}' add up to {total:g}. Make them add up to 1.")
        return shares


class Migration(Settings):
    """How actors come and go in a simulation.

    Args:
        leave: The probability that an actor leaves at a step.
        join: The mean number who join each group at a step.

    Example:
        >>> turnover = stepp.Migration(leave=0.05, join=2)
    """

    leave: Probability = 0.0
    join: Annotated[Real, Field(ge=0, le=MAX_ACTORS)] = 0.0


class Network(Settings):
    """How a simulation draws ties from positions.

    Args:
        intercept: The log-odds of a tie are this minus the distance, plus any terms.
        nomination_limit: An actor with more ties than this reports that many of them: at random, or with
            closure the first that it makes.

    Example:
        >>> surveys = stepp.simulate(model, truth, stepp.Population(actors=30), network=stepp.Network(intercept=0))
    """

    intercept: Real
    nomination_limit: Count | None = None


def actor_names(population: Population) -> dict[str, list[str]]:
    """Each group's actors. A single group has no name."""
    ids = [str(number + 1) for number in range(population.actors)]
    groups = [str(number + 1) for number in range(population.groups)] if population.groups > 1 else [""]
    return {group: full_names(group, ids) for group in groups}


def check_network(model: Model, network: Network | None, directed: bool) -> None:
    """Refuse a model that needs ties in a world without them, and a limit that has no meaning."""
    if network is None and model.needs_ties:
        needs = (
            "tie terms or selection"
            if model.has_tie_terms
            else 'influence = "friends", or other terms in friends'
        )
        raise InputError(
            f"the model has {needs}, and no ties are simulated. Add [network] with an intercept, such as "
            "intercept = 0; in Python, pass network=Network(intercept=0)."
        )
    if network and network.nomination_limit and not directed:
        raise InputError("undirected ties are not nominations, and have no nomination_limit. Remove it.")


def check_population(population: Population, model: Model) -> None:
    """Refuse a population that does not suit the model."""
    for name, by_level in population.shares.items():
        if name in model.numeric:
            raise InputError(
                f"shares: '{name}' is numeric, and is drawn as standard normal. Remove its shares."
            )
        if name not in model.discrete:
            raise InputError(f"shares: the model has no covariate '{name}'. {suggest(name, model.discrete)}")
        labels = model.covariates[name].labels
        for label in by_level:
            if label not in labels:
                raise InputError(f"shares: '{name}' has no level '{label}'. Use {listing(labels)}.")
    for name in model.pairs:
        if meant := get_close_matches(name, ["mutual", "popular"], n=1, cutoff=0.75):
            raise InputError(
                f"the terms name '{name}', which would be drawn as a random covariate of pairs. Did you mean "
                f"'influence({meant[0]})'? If not, give it another name."
            )
    if population.actors * population.groups > MAX_ACTORS:
        raise InputError(
            f"groups: they hold more than {MAX_ACTORS:,} actors in all. Use fewer or smaller ones."
        )
    if model.mass and not population.mass:
        raise InputError('the model has masses. Add mass = { distribution = "lognormal", sd = 0.5 }.')
    if population.mass and not model.mass:
        raise InputError('mass: the model has no masses. Add mass = "mass" to [model], or remove this key.')


def capacity(actors: int, steps: int, migration: Migration | None) -> int:
    """Places for `actors` and all who may join them. By Bernstein's bound, fewer than 1 in 10¹³ runs need more."""
    expected = steps * migration.join if migration else 0.0
    return actors + (math.ceil(expected + 10 + math.sqrt(100 + 60 * expected)) if expected else 0)


def check_size(
    model: Model,
    actors: int | Sequence[int],
    steps: int,
    migration: Migration | None,
    network: Network | None,
) -> None:
    """Refuse a world of which one replicate would not fit in memory. `actors` may list each group's."""
    sizes = [
        capacity(size, steps, migration) for size in (actors if isinstance(actors, Sequence) else [actors])
    ]
    if network and max(sizes) > MAX_ACTORS_WITH_TIES:
        raise InputError(
            f"ties are drawn for at most {MAX_ACTORS_WITH_TIES:,} actors in a group, joiners included, and this "
            f"needs {max(sizes):,}. Use fewer actors, or leave out the network."
        )
    places = sum(sizes)
    values = places * (steps + 1) * (model.dimensions + len(model.covariates) + 1)
    if values > MAX_STATE_VALUES:
        raise InputError(
            f"one replicate of {places:,} actors over {steps:,} steps holds {values:,} values, and the limit is "
            f"{MAX_STATE_VALUES:,}. Use fewer actors, joiners or steps."
        )
