"""What a declaration of a factor says. The declarations themselves are in `library.py`."""

import re
from dataclasses import dataclass
from typing import Literal, NamedTuple

Side = Literal["ties", "levels"]
Argument = Literal["covariate", "pair", "step", "nothing"]
_PLACEHOLDERS: dict[str, Argument] = {"x": "covariate", "w": "pair", "n": "step"}


@dataclass(frozen=True)
class Factor:
    """One factor of a tie's log-odds, or of a next level's.

    Attributes:
        form: How it is written. In brackets, `x` stands for a covariate of actors, `w` for one of pairs, and `n`
            for the number of a step. Any other word there is written as it stands.
        meaning: What it is, for the manual.
        label: A few words for tables and figures.
        contrast: The two phrases of "the one has so many times the odds of the other". These and the label may
            use the fields of `written.words_for`, such as `{x}`.
        rsiena: The nearest effects in RSiena.
        per_unit: Whether it is in the units of its argument, centered. The prior of its coefficient is then per SD
            of the argument, and more than two unordered levels get a coefficient for each but the first.
        likeness: Whether it says how alike two actors are, so that it counts as selection.
        needs_past: Whether it is about a dyad's past, so that a dyad without one needs no coefficient for it.
        needs_order: Whether the levels in question must be a scale.
        of_next_level: Whether it depends on the candidate level, and not only on the ego.
        reads_ties: Whether a level factor depends on the ties.
        reads_friends_levels: Whether it depends on what friends hold: of `x`, or else of the behavior itself.
        role: Factors with the same role can stand in for each other as the parts of a product.
    """

    form: str
    meaning: str
    label: str
    contrast: tuple[str, str]
    rsiena: tuple[str, ...] = ()
    per_unit: bool = False
    likeness: bool = False
    needs_past: bool = False
    needs_order: bool = False
    of_next_level: bool = False
    reads_ties: bool = False
    reads_friends_levels: bool = False
    role: str = ""

    @property
    def name(self) -> str:
        return self.form.partition("(")[0]

    @property
    def bracketed(self) -> str:
        """What the form has in brackets, if anything."""
        return self.form.partition("(")[2].removesuffix(")")

    @property
    def takes(self) -> Argument:
        return _PLACEHOLDERS.get(self.bracketed, "nothing")

    @property
    def feature(self) -> str:
        """The name of its feature in the kernels: `SENDER_X` for `sender(x)`."""
        return "_".join(re.findall(r"\w+", self.form)).upper()


class Use(NamedTuple):
    """A factor with its argument, as it stands in a term."""

    factor: Factor
    argument: str = ""
    level: str | None = (
        None  # of a covariate with unordered levels: the one that is 1, while the others are 0
    )

    def __str__(self) -> str:
        return f"{self.factor.name}({self.argument})" if self.argument else self.factor.form

    @property
    def covariate(self) -> str | None:
        """The covariate of actors that it names, if any."""
        return self.argument if self.factor.takes == "covariate" else None
