"""What a model consists of: its space, its neighbor rule and its covariates."""

import math
import re
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import Field, field_validator, model_validator

from stepp_flow.errors import suggest
from stepp_flow.settings import Positive, Real, Settings, Whole

MAX_DIMENSIONS = 20
MAX_NEIGHBORS = 200
MAX_LEVELS = 100
MAX_LEVEL_COMBINATIONS = 1_024

Code = str | int | float | bool
Direction = Literal["attraction", "repulsion", "none"]


class ForceKind(NamedTuple):
    """A force that a covariate can have. `levels` and `alters` are two ways to say whom it acts toward."""

    name: str
    symbol: str
    levels: str
    alters: str


# By the key of `Covariate` that gives its direction.
FORCE_KINDS = {
    "homophily": ForceKind("homophilous", "α", "the same level", "neighbors like them"),
    "heterophily": ForceKind("heterophilous", "υ", "other levels", "neighbors unlike them"),
}


def canonical(code: Code) -> str:
    """The form in which level codes are compared: without case or stray spaces, and `1.0` as `1`."""
    text = " ".join(str(code).split()).casefold()
    whole = re.fullmatch(r"\+?(-?)0*(\d+)(?:\.0*)?", text)
    return whole[1] + whole[2] if whole else text


class Covariate(Settings):
    """An attribute of actors: the forces that it exerts, and its terms in the ties and in changes of level.

    Args:
        levels: A list of the levels, or a dict from each level to the codes in the data that mean it.
        homophily: "attraction" to, or "repulsion" from, neighbors with the same level; or "none".
        heterophily: The same, for neighbors with another level.
        persistence: "shared" for one parameter, "by_level" for one per level, or "fixed" if it never changes.
        differential: Whether its forces have a parameter for each level.
        ordered: Whether the levels are a scale, listed from low to high.
        numeric: Whether it is a number, taken as given, with no levels, forces or influence.
        cuts: The values at which a number is cut into ordered levels.
        selection: Whether a tie is likelier between actors who were alike in the wave before.
        influence: Whose levels actors take on: their "friends", their nearest "neighbors", or "none".
        predictors: The other covariates on which the next level depends.

    Example:
        >>> drinks = stepp.Covariate([1, 2, 3, 4, 5], ordered=True, selection=True, influence="friends")
        >>> sex = stepp.Covariate({"girl": [1], "boy": [2]}, persistence="fixed", homophily="attraction")
    """

    levels: dict[str, tuple[str, ...]] = Field(default_factory=dict)
    homophily: Direction = "none"
    heterophily: Direction = "none"
    persistence: Literal["shared", "by_level", "fixed"] = "shared"
    differential: bool = False
    ordered: bool = False
    numeric: bool = False
    cuts: tuple[Real, ...] = ()
    selection: bool = False
    influence: Literal["friends", "neighbors", "none"] = "none"
    predictors: tuple[str, ...] = ()

    def __init__(
        self, /, levels: Sequence[Code] | Mapping[str, Sequence[Code]] | None = None, **options: Any
    ) -> None:
        super().__init__(**options, **({} if levels is None else {"levels": levels}))

    @model_validator(mode="before")
    @classmethod
    def _cuts_make_ordered_levels(cls, values: Any) -> Any:
        cuts = values.get("cuts") if isinstance(values, Mapping) else None
        if not (cuts and isinstance(cuts, list | tuple) and all(isinstance(c, int | float) for c in cuts)):
            return values
        if any(low >= high for low, high in pairwise(cuts)):
            raise ValueError(f"the cuts {list(cuts)} do not rise. List each once, from low to high.")
        between = [f"{low:.12g} to under {high:.12g}" for low, high in pairwise(cuts)]
        bands = [f"under {cuts[0]:.12g}", *between, f"{cuts[-1]:.12g} or more"]
        return {"levels": bands, "ordered": True, **values}

    @field_validator("levels", mode="before")
    @classmethod
    def _codes_by_level(cls, levels: Any) -> dict[str, tuple[str, ...]]:
        if isinstance(levels, Mapping) and not levels:
            return {}
        if isinstance(levels, Mapping):
            pairs = [(name, c if isinstance(c, list | tuple) else [c]) for name, c in levels.items()]
        elif isinstance(levels, list | tuple):
            pairs = [(name, [name]) for name in levels]
        else:
            raise ValueError(
                'write a list such as ["no", "yes"], or a table such as { no = [1], yes = [2] }.'
            )
        if not 2 <= len(pairs) <= MAX_LEVELS:
            raise ValueError(f"found {len(pairs)} levels. Give between 2 and {MAX_LEVELS}.")
        owners: dict[str, int] = {}
        for index, (name, codes) in enumerate(pairs):
            if not (str(name).strip() and codes and all(isinstance(code, Code) for code in codes)):
                raise ValueError(f"level '{name}' needs a name and at least one code, as text or a number.")
            for code in codes:
                if owners.setdefault(canonical(code), index) != index:
                    raise ValueError(f"'{code}' stands for two levels. Keep it in one.")
        return {str(name): tuple(str(code) for code in codes) for name, codes in pairs}

    @model_validator(mode="after")
    def _keys_go_together(self) -> Self:
        if self.numeric and (self.levels or self.has_forces or self.influence != "none" or self.predictors):
            raise ValueError(
                "a numeric covariate is taken as given: it has no levels, cuts, forces, influence or "
                "predictors. Remove those, or replace numeric = true by cuts, such as cuts = [13, 15]."
            )
        if not (self.numeric or self.levels):
            raise ValueError(
                'the key levels is required. Add it, as in levels = ["no", "yes"]. For a number, add '
                "numeric = true, or cuts."
            )
        if self.cuts and len(self.levels) != len(self.cuts) + 1:
            raise ValueError(f"the cuts make {len(self.cuts) + 1} levels. Name that many, or remove levels.")
        if self.differential and not self.has_forces:
            raise ValueError("differential = true needs a force. Set homophily or heterophily, or remove it.")
        if self.ordered and self.persistence == "by_level":
            raise ValueError(
                "ordered levels have a reluctance and preferences in place of persistence. Remove persistence."
            )
        if not self.changes and (self.influence != "none" or self.predictors):
            raise ValueError(
                "a fixed covariate never changes, so nothing influences or predicts it. Remove persistence, "
                "or influence and predictors."
            )
        return self

    @property
    def has_forces(self) -> bool:
        """Whether it attracts or repels."""
        return bool(directions_of(self))

    @property
    def changes(self) -> bool:
        """Whether the model draws its next level."""
        return not self.numeric and self.persistence != "fixed"

    @property
    def labels(self) -> list[str]:
        """The names of the levels, in the order of their indices."""
        return list(self.levels)


def directions_of(covariate: Covariate) -> dict[ForceKind, Direction]:
    """The forces that it has."""
    return {kind: way for key, kind in FORCE_KINDS.items() if (way := getattr(covariate, key)) != "none"}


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
    """

    reciprocity: bool = False
    memory: bool = False
    activity: bool = False
    popularity: bool = False
    directed: bool = True


TIE_KEYS = tuple(key for key in TieTerms.model_fields if key != "directed")


class Model(Settings):
    """A STEPP model: which forces act, in a space of how many dimensions.

    Args:
        dimensions: Those of the social space.
        neighbors: The paper's k: how many nearest actors each force has springs to.
        threshold: The paper's c: the squared distance from which a spring's weight falls.
        atomic_drift: Whether actors are drawn to their nearest neighbors, whoever those are.
        mass: The column that holds actors' masses, if any.
        covariates: Each `Covariate`, by its column's name.
        ties: Which of `reciprocity`, `memory`, `activity` and `popularity` ties depend on, besides distance.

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

    @model_validator(mode="after")
    def _within_limits(self) -> Self:
        combinations = math.prod(len(covariate.levels) for covariate in self.discrete.values())
        if combinations > MAX_LEVEL_COMBINATIONS:
            raise ValueError(
                f"the covariates' levels make {combinations:,} combinations, and the limit is "
                f"{MAX_LEVEL_COMBINATIONS:,}. Merge levels or leave out a covariate."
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
        return selection or any(getattr(self.ties, key) for key in TIE_KEYS)

    @property
    def has_influence(self) -> bool:
        """Whether the step is split, so that the forces move actors but do not tilt their levels."""
        return any(covariate.influence != "none" for covariate in self.covariates.values())

    @property
    def follows_friends(self) -> bool:
        """Whether the next levels depend on the ties."""
        return any(covariate.influence == "friends" for covariate in self.covariates.values())

    @property
    def needs_ties(self) -> bool:
        """Whether it can be neither simulated nor fitted without them."""
        return self.has_tie_terms or self.follows_friends

    @property
    def has_level_terms(self) -> bool:
        """Whether changes of level depend on more than persistence and the forces."""
        changing = [covariate for covariate in self.covariates.values() if covariate.changes]
        return self.has_influence or any(covariate.ordered or covariate.predictors for covariate in changing)

    @property
    def has_terms(self) -> bool:
        """Whether it goes beyond the paper's model."""
        return self.has_tie_terms or self.has_level_terms


def with_direction(model: Model, directed: bool) -> Model:
    """The model for ties that are directed or not. Without tie terms, one model serves both."""
    if not model.has_tie_terms:
        return model
    return model.model_copy(update={"ties": model.ties.model_copy(update={"directed": directed})})
