"""What a model consists of: its space, its neighbor rule and its covariates."""

import math
from typing import Annotated, Self

from pydantic import Field, model_validator

from stepp_flow.errors import suggest
from stepp_flow.model.covariate import Covariate, canonical
from stepp_flow.model.terms.checks import check_arguments, check_distinct
from stepp_flow.model.terms.factor import Use
from stepp_flow.model.terms.listing import list_level_terms, list_tie_terms
from stepp_flow.model.terms.parsing import WrittenTieTerms, parse_term
from stepp_flow.model.terms.term import Term
from stepp_flow.settings import Positive, Settings, Whole

MAX_DIMENSIONS = 20
MAX_NEIGHBORS = 200
MAX_LEVEL_COMBINATIONS = 1_024


def level_index(covariate: Covariate) -> dict[str, int]:
    """The level that each canonical code stands for. A level's own name is a code, unless another claims it."""
    by_name = {canonical(name): index for index, name in enumerate(covariate.levels)}
    by_code = {canonical(c): index for index, codes in enumerate(covariate.levels.values()) for c in codes}
    return by_name | by_code


class TieTerms(Settings):
    """What a tie depends on besides distance.

    `reciprocity` is for a tie that is returned in the same wave, and `memory` for the pair's ties in the wave
    before. `activity` and `popularity` give each actor its own tendency to name and to be named. With
    `directed = false`, which undirected data imply, nothing is returned and those two tendencies are one.
    `terms` lists further terms, such as "sender(drinks)" or "similar(drinks) * kept". `cycles` adds a
    term for cycles of three to the closure of a joint fit.
    """

    reciprocity: bool = False
    memory: bool = False
    activity: bool = False
    popularity: bool = False
    directed: bool = True
    terms: WrittenTieTerms = ()
    cycles: bool = False

    @property
    def has_cycles(self) -> bool:
        """Whether `cycles` takes effect. Closure comes with memory, and an undirected cycle is a closed triplet."""
        return self.cycles and self.memory and self.directed


TIE_KEYS = tuple(key for key in TieTerms.model_fields if key not in ("directed", "terms"))


class Model(Settings):
    """A STEPP model: which forces act, in a space of how many dimensions.

    Args:
        dimensions: Those of the social space.
        neighbors: The paper's k: how many nearest actors each force has springs to.
        threshold: The paper's c: the squared distance from which a spring's weight falls.
        atomic_drift: Whether actors are drawn to their nearest neighbors, whoever those are.
        mass: The column that holds actors' masses, if any.
        covariates: Each `Covariate`, by its column's name.
        ties: Which of `reciprocity`, `memory`, `activity` and `popularity` ties depend on, besides distance,
            and further `terms`.
        stationary: Whether a spring to the group's center keeps the space from growing. It adds no parameter.

    Example:
        >>> drinks = stepp.Covariate(["no", "yes"], homophily="attraction")
        >>> model = stepp.Model(dimensions=2, covariates={"drinks": drinks}, ties={"reciprocity": True})
    """

    dimensions: Annotated[Whole, Field(ge=1, le=MAX_DIMENSIONS)] = 2
    neighbors: Annotated[Whole, Field(ge=1, le=MAX_NEIGHBORS)] = 5
    threshold: Positive = 1.0
    atomic_drift: bool = True
    mass: str | None = None
    covariates: dict[str, Covariate] = Field(default_factory=dict)
    ties: TieTerms = TieTerms()
    stationary: bool = False

    @model_validator(mode="after")
    def _within_limits(self) -> Self:
        combinations = math.prod(len(c.levels) for c in self.discrete.values() if c.is_tied_to_space)
        if combinations > MAX_LEVEL_COMBINATIONS:
            raise ValueError(
                f"the levels of the covariates with forces, or with the influence of neighbors, make {combinations:,} "
                f"combinations, and the limit is {MAX_LEVEL_COMBINATIONS:,}. Merge levels or leave out a force."
            )
        if self.mass in self.covariates:
            raise ValueError(f"'{self.mass}' is both the mass and a covariate. Use it as one of the two.")
        return self

    @model_validator(mode="after")
    def _predictors_are_covariates(self) -> Self:
        for name, covariate in self.covariates.items():
            others = [other for other in self.covariates if other != name]
            for index, predictor in enumerate(covariate.predictors):
                if predictor == name or predictor in covariate.predictors[:index]:
                    raise ValueError(
                        f"'{predictor}' already counts in the change of '{name}'. Remove it there."
                    )
                if predictor not in others:
                    hint = suggest(predictor, others) + " " if others else ""
                    raise ValueError(
                        f"the predictor '{predictor}' of '{name}' is no covariate. {hint}"
                        f"Or add [model.covariates.{predictor}], with its levels or numeric = true."
                    )
        return self

    @model_validator(mode="after")
    def _terms_suit_the_covariates(self) -> Self:
        check_arguments(self.ties.terms, self.covariates)
        for name, covariate in self.covariates.items():
            check_arguments(covariate.terms, self.covariates, name)
        if self.written_factors:
            check_distinct([*self.tie_terms, *self.level_terms])
        return self

    @property
    def tie_terms(self) -> list[Term]:
        """The terms of a tie's log-odds that are a coefficient times a feature of the dyad."""
        return list(list_tie_terms(self.ties.memory, self.ties.directed, self.ties.terms, self.covariates))

    @property
    def level_terms(self) -> list[Term]:
        """The terms in the choice of the next levels, behavior by behavior."""
        return list(list_level_terms(self.covariates))

    @property
    def written_factors(self) -> list[Use]:
        """Every factor of every term that is listed under `terms`."""
        of_ties = [use for text in self.ties.terms for use in parse_term(text, "ties")]
        return of_ties + [use for covariate in self.covariates.values() for use in covariate.factors]

    @property
    def pairs(self) -> list[str]:
        """The covariates of pairs that the terms name, in the order of a recoded panel's `pair_covariate`."""
        return sorted({use.argument for use in self.written_factors if use.factor.takes == "pair"})

    def has_selection(self, name: str) -> bool:
        """Whether ties depend on how alike two actors are in this covariate."""
        if self.covariates[name].selection or not self.ties.terms:
            return self.covariates[name].selection
        return any(use.covariate == name and t.is_likeness(use) for t in self.tie_terms for use in t.factors)

    def peers_of(self, name: str) -> str:
        """Whose levels of this covariate its next level depends on, in the words of the key `influence`."""
        covariate = self.covariates[name]
        follows = any(
            use.factor.reads_friends_levels and use.covariate in (None, name) for use in covariate.factors
        )
        return "friends" if follows and covariate.influence == "none" else covariate.influence

    @property
    def discrete(self) -> dict[str, Covariate]:
        """The covariates that have levels, in the order of a panel's `covariate`."""
        return {name: covariate for name, covariate in self.covariates.items() if not covariate.numeric}

    @property
    def numeric(self) -> list[str]:
        """The other covariates, in the order of a panel's `numeric`."""
        return [name for name, covariate in self.covariates.items() if covariate.numeric]

    @property
    def has_tie_terms(self) -> bool:
        """Whether ties depend on more than distance."""
        selection = any(covariate.selection for covariate in self.covariates.values())
        return selection or bool(self.ties.terms) or any(getattr(self.ties, key) for key in TIE_KEYS)

    @property
    def has_influence(self) -> bool:
        """Whether the step is split, so that the forces move actors but do not tilt their levels."""
        return any(self.peers_of(name) != "none" for name in self.covariates)

    @property
    def misled_by_missing_starts(self) -> list[str]:
        """The covariates whose influence a fit overstates if many steps start from a missing level."""
        return [
            name
            for name, covariate in self.discrete.items()
            if self.peers_of(name) != "none" and not covariate.skip_missing_starts
        ]

    @property
    def follows_friends(self) -> bool:
        """Whether the next levels depend on the ties."""
        return any(covariate.reads_ties for covariate in self.covariates.values())

    @property
    def has_likely_friends(self) -> bool:
        """Whether any influence is that of the friends who can be expected during a step."""
        return any(covariate.influence == "likely_friends" for covariate in self.covariates.values())

    @property
    def has_hidden_likeness(self) -> bool:
        """Whether any next level depends on where the ego is, relative to its group's center."""
        return any(covariate.hidden_likeness for covariate in self.covariates.values())

    @property
    def needs_ties(self) -> bool:
        """Whether it can be neither simulated nor fitted without them."""
        return self.has_tie_terms or self.follows_friends

    @property
    def has_level_terms(self) -> bool:
        """Whether changes of level depend on more than persistence and the forces."""
        changing = [covariate for covariate in self.covariates.values() if covariate.changes]
        return self.has_influence or any(
            c.ordered or c.predictors or c.terms or c.hidden_likeness or c.skip_missing_starts
            for c in changing
        )

    @property
    def is_smooth(self) -> bool:
        """Whether it is stationary and has no set of neighbors, so that a joint fit can use the Hamiltonian sampler."""
        has_sets = any(c.has_forces or c.influence == "neighbors" for c in self.covariates.values())
        return self.stationary and not self.atomic_drift and not has_sets

    @property
    def has_terms(self) -> bool:
        """Whether it goes beyond the paper's model."""
        return self.has_tie_terms or self.has_level_terms


def with_level_means(model: Model) -> list[str]:
    """The covariates whose levels each have a mean of their own, in a joint fit's prior of first positions.

    With a selection term the means would be a second way to say the same thing. A stationary model has them only
    for a covariate with forces, since nothing else would keep its levels apart in later waves.
    """
    return [
        name
        for name, covariate in model.discrete.items()
        if not model.has_selection(name) and (covariate.has_forces or not model.stationary)
    ]


def with_direction(model: Model, directed: bool) -> Model:
    """The model for ties that are directed or not. Without tie terms, one model serves both."""
    if not model.has_tie_terms:
        return model
    return model.model_copy(update={"ties": model.ties.model_copy(update={"directed": directed})})
