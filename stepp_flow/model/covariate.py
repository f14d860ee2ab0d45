"""A covariate of actors: its levels, the forces that it exerts, and the keys that give it terms."""

import re
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any, Literal, NamedTuple, Self

from pydantic import Field, field_validator, model_validator

from stepp_flow.model.terms.factor import Use
from stepp_flow.model.terms.parsing import WrittenLevelTerms, parse_term
from stepp_flow.settings import Real, Settings

MAX_LEVELS = 100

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
        influence: Whose levels actors take on: the "friends" whom they named, their "likely_friends" during the
            step, their nearest "neighbors", or "none".
        predictors: The other covariates on which the next level depends.
        terms: Further terms in the choice of its next level, such as "indegree" or "influence * own(sex)".
        hidden_likeness: Whether its next level also depends on where the actor is in the social space. This
            adjusts influence for unmeasured traits that cause both friendships and the behavior.
        skip_missing_starts: Whether a fit leaves out an answer that follows a missing one. Otherwise the friends'
            levels stand in for the one that is missing, which looks like influence.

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
    influence: Literal["friends", "likely_friends", "neighbors", "none"] = "none"
    predictors: tuple[str, ...] = ()
    terms: WrittenLevelTerms = ()
    hidden_likeness: bool = False
    skip_missing_starts: bool = False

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

    @model_validator(mode="before")
    @classmethod
    def _influence_among_the_terms_sets_its_key(cls, values: Any) -> Any:
        terms = values.get("terms") if isinstance(values, Mapping) else None
        is_listed = isinstance(terms, list | tuple) and "influence" in (str(term).strip() for term in terms)
        if is_listed and values.get("influence", "none") == "none":
            return {**values, "influence": "friends"}
        return values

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
        if self.terms and not self.changes:
            raise ValueError(
                "its terms would explain its changes, but a fixed or numeric covariate is taken as given. List "
                "terms under the behavior that changes, or under [model.ties]."
            )
        for key in ("hidden_likeness", "skip_missing_starts"):
            if getattr(self, key) and not self.changes:
                raise ValueError(
                    f"{key} is about its changes, but a fixed or numeric covariate is taken as given. "
                    "Set it under the behavior that changes."
                )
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
    def is_tied_to_space(self) -> bool:
        """Whether its next level and the positions depend on each other, so that it cannot be drawn on its own."""
        return self.has_forces or self.influence == "neighbors"

    @property
    def changes(self) -> bool:
        """Whether the model draws its next level."""
        return not self.numeric and self.persistence != "fixed"

    @property
    def factors(self) -> list[Use]:
        """Those of all its `terms`."""
        return [use for text in self.terms for use in parse_term(text, "levels")]

    @property
    def reads_ties(self) -> bool:
        """Whether its next level depends on the ties."""
        if self.influence == "neighbors":  # whom a plain `influence` in a product then follows too
            return any(use.factor.reads_ties and use.factor.form != "influence" for use in self.factors)
        return self.influence != "none" or any(use.factor.reads_ties for use in self.factors)

    @property
    def labels(self) -> list[str]:
        """The names of the levels, in the order of their indices."""
        return list(self.levels)


def directions_of(covariate: Covariate) -> dict[ForceKind, Direction]:
    """The forces that it has."""
    return {kind: way for key, kind in FORCE_KINDS.items() if (way := getattr(covariate, key)) != "none"}
