"""A term: what one coefficient multiplies, and the words for it."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from stepp_flow.model.covariate import Covariate
from stepp_flow.model.terms.factor import Side, Use

Covariates = Mapping[str, Covariate]
Contrast = tuple[str, str]


class Dyads(IntEnum):
    """The dyads in which a tie term counts. The kernels read these numbers: never change one."""

    ALL = 0
    KNOWN_PAST = 1  # those that were observed in the wave before
    NO_PAST = 2  # the others, such as all of the first wave's


@dataclass(frozen=True)
class Term:
    """One coefficient's feature: the product of the `factors`, and for a level term also of the `score`.

    Attributes:
        name: That of its parameter.
        kind: "written" for one that is listed under `terms`, and otherwise its shorthand, such as "memory".
        source: What the study says to get it: a key, or the term as it is spelled.
        contrast: The two phrases of "the one has so many times the odds of the other".
        moderators: The same for each further factor of a product.
        covariate: The behavior of a level term, or the covariate whose key gives a tie term.
        level: The behavior's level that it is about, where each has a coefficient of its own.
        score: A number for each next level of the behavior.
        optional: Whether a simulation takes it as 0 unless it is given a value.
    """

    name: str
    kind: str
    side: Side
    source: str
    label: str
    factors: tuple[Use, ...]
    contrast: Contrast
    moderators: tuple[Contrast, ...] = ()
    covariate: str | None = None
    level: str | None = None
    score: tuple[float, ...] = ()
    dyads: Dyads = Dyads.ALL
    optional: bool = False

    @property
    def is_written(self) -> bool:
        return self.kind == "written"

    @property
    def is_per_unit(self) -> bool:
        """Whether its size depends on the units of a covariate."""
        return any(use.factor.per_unit for use in self.factors)

    @property
    def is_influence(self) -> bool:
        """Whether it is a level term in what peers hold of the same behavior."""
        return any(
            use.factor.reads_friends_levels and use.covariate in (None, self.covariate)
            for use in self.factors
        )

    def is_likeness(self, use: Use) -> bool:
        """Whether this factor of a tie term says how alike the two actors are, alone or with another factor.

        `sender(x) * receiver(x)` does, and so does `difference(x) * difference(x)`.
        """
        names = [
            other.factor.name for other in self.factors if use.covariate and other.covariate == use.covariate
        ]
        ends = names.count("difference") + ("sender" in names) + ("receiver" in names)
        return use.factor.likeness or ends > 1

    def in_words(self, ratio: str) -> str:
        """What an odds ratio for this term means, as a sentence without its capital and full stop."""
        this, that = self.contrast
        if not self.moderators:
            return f"{this} has {ratio} times the odds of {that}"
        odds_ratio = f"the odds ratio of {this}, against {that},"
        first, *second = (f"for {one} as for {other}" for one, other in self.moderators)
        if not second:
            return f"{odds_ratio} is {ratio} times as large {first}"
        return f"{odds_ratio} is some times as large {first}; that multiple is {ratio} times as large {second[0]}"


class Score(NamedTuple):
    """A number for each level of a covariate, by which a baseline or a term is multiplied."""

    covariate: str
    level: str | None  # named where each level but the first has a score of its own
    values: tuple[float, ...]


def scores_of(name: str, covariate: Covariate) -> list[Score]:
    """One score from 0 to 1 over ordered or two levels, and otherwise an indicator for each but the first."""
    count = len(covariate.levels)
    if covariate.ordered or count == 2:
        return [Score(name, None, tuple(np.linspace(0, 1, count).tolist()))]
    indicators = np.eye(count).tolist()
    return [Score(name, label, tuple(indicators[i])) for i, label in enumerate(covariate.labels) if i]


def indicated_levels(covariate: Covariate) -> list[str | None]:
    """The levels that need an indicator each when it enters a term, or `[None]` if it enters as one number."""
    is_a_number = covariate.numeric or covariate.ordered or len(covariate.levels) == 2
    return [None] if is_a_number else list(covariate.labels[1:])


def is_scale(covariate: Covariate) -> bool:
    """Whether two of its values can be more or less alike, and not just equal or different."""
    return covariate.numeric or (covariate.ordered and len(covariate.levels) > 2)
