"""From the text of a term to its factors.

    term   = factor { "*" factor }
    factor = name [ "(" argument ")" ]

Spaces around a name or an argument mean nothing. An argument is all that stands between the outer brackets, so a
covariate's name may have spaces, stars or brackets of its own. Whether it names a covariate is for `checks.py`.
"""

import re
from difflib import get_close_matches
from functools import lru_cache
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator

from stepp_flow.model.terms.factor import Factor, Side, Use
from stepp_flow.model.terms.library import FACTORS
from stepp_flow.settings import MAX_STEPS

MOST_FACTORS = 3
EXAMPLES: dict[Side, str] = {
    "ties": 'terms = ["sender(drinks)", "similar(drinks) * kept"]',
    "levels": 'terms = ["indegree", "influence * own(sex)"]',
}
_PLACES: dict[Side, str] = {"ties": "[model.ties]", "levels": "the covariate whose changes it explains"}
_ARGUMENTS = {"covariate": "covariate's name", "pair": "name from [data.pairs]", "step": "step's number"}
_FACTOR = re.compile(r"([^\s():,]+)\s*(?:\((.*)\))?", re.DOTALL)

# RSiena's effects that are products here, or keys. Those that are one factor stand in its declaration.
_RSIENA_PRODUCTS: dict[Side, dict[str, str]] = {
    "ties": {
        "egoXaltX": "sender(x) * receiver(x)",
        "egoSqX": "sender(x) * sender(x)",
        "altSqX": "receiver(x) * receiver(x)",
        "diffSqX": "difference(x) * difference(x)",
        "simRecipX": "similar(x) * returned",
        "sameXRecip": "same(x) * returned",
    },
    "levels": {"RateX": "own(x) * change", "avSimEgoX": "influence * own(x)"},
}
_RSIENA_KEYS = {
    "density": "the intercept, which every model has",
    "recip": "reciprocity = true in [model.ties]",
    **dict.fromkeys(("outAct", "outActSqrt"), "activity = true in [model.ties]"),
    **dict.fromkeys(
        ("linear", "quad"), "ordered = true on the covariate, which gives each level a preference"
    ),
}


@lru_cache(maxsize=1024)
def parse_term(text: str, side: Side) -> tuple[Use, ...]:
    """The factors of one term of the ties or the levels. A mistake raises a `ValueError` with the remedy."""
    try:
        pieces = _split_at_stars(text)
        if len(pieces) > MOST_FACTORS:
            raise ValueError(f"it has {len(pieces)} factors, and a term has at most {MOST_FACTORS}.")
        return tuple(_parse_factor(piece.strip(), side) for piece in pieces)
    except ValueError as error:
        raise ValueError(f"in the term '{text}', {error} An example: {EXAMPLES[side]}.") from None


def spelling(uses: tuple[Use, ...]) -> str:
    """A term as its parameter is named: as it was written, without the spaces."""
    return "*".join(map(str, uses))


def _a_list(terms: Any) -> Any:
    if isinstance(terms, str):
        raise ValueError(f'write a list, even of one term: terms = ["{terms}"].')
    return terms


# The type of a key `terms`. It holds their spellings, so that spaces change no digest.
_TieTerm = Annotated[str, AfterValidator(lambda text: spelling(parse_term(text, "ties")))]
_LevelTerm = Annotated[str, AfterValidator(lambda text: spelling(parse_term(text, "levels")))]
WrittenTieTerms = Annotated[tuple[_TieTerm, ...], BeforeValidator(_a_list)]
WrittenLevelTerms = Annotated[tuple[_LevelTerm, ...], BeforeValidator(_a_list)]


def _split_at_stars(text: str) -> list[str]:
    pieces, depth = [""], 0
    for character in text:
        depth += (character == "(") - (character == ")")
        if depth < 0:
            break
        if character == "*" and depth == 0:
            pieces.append("")
        else:
            pieces[-1] += character
    if depth:
        raise ValueError("the brackets do not match.")
    return pieces


def _parse_factor(piece: str, side: Side) -> Use:
    if not piece:
        raise ValueError("a factor is missing.")
    found = _FACTOR.fullmatch(piece)
    if not found or not _is_balanced(found[2] or ""):
        raise ValueError(
            f"'{piece}' is not one factor. Join factors with *, and give each term its own quotes."
        )
    name, argument = found[1], (found[2] or "").strip()
    forms = [factor for factor in FACTORS[side].values() if factor.name == name]
    if not forms:
        raise ValueError(_unknown_factor(name, argument, side))
    for factor in forms:
        if factor.takes == "nothing" and factor.bracketed == argument:
            return Use(factor)
    for factor in forms:
        if factor.takes != "nothing" and argument:
            return Use(factor, _step_number(argument) if factor.takes == "step" else argument)
    wrong = "takes nothing in brackets" if argument else f"needs a {_ARGUMENTS[forms[0].takes]} in brackets"
    raise ValueError(f"'{name}' {wrong}. Write '{forms[0].form}'.")


def _is_balanced(argument: str) -> bool:
    try:
        _split_at_stars(argument)
    except ValueError:
        return False
    return True


def _step_number(argument: str) -> str:
    if not (re.fullmatch(r"[0-9]{1,9}", argument) and 1 <= int(argument) <= MAX_STEPS):
        raise ValueError(f"'{argument}' is no step. Steps count from 1: 'step(1)' leads to the second wave.")
    return str(int(argument))


def _unknown_factor(name: str, argument: str, side: Side) -> str:
    """Why `name` is no factor on this side, and what to write."""
    other: Side = "levels" if side == "ties" else "ties"
    if name in _RSIENA_KEYS:
        return f"'{name}' is RSiena's name. Here it is {_RSIENA_KEYS[name]}."
    if form := _rsiena_forms(side).get(name):
        return f"'{name}' is RSiena's name. Write '{_filled(form, argument)}'."
    forms = {factor.name: factor.form for factor in _plain_forms_last(other)} | _rsiena_forms(other)
    if name in forms:
        return f"'{name}' is about {other}. List '{_filled(forms[name], argument)}' in the terms of {_PLACES[other]}."
    forms = _rsiena_forms(side) | {factor.name: factor.form for factor in _plain_forms_last(side)}
    lowered = {known.lower(): form for known, form in forms.items()}
    if nearest := get_close_matches(name.lower(), lowered, n=1):
        return f"there is no factor '{name}'. Did you mean '{_filled(lowered[nearest[0]], argument)}'?"
    return f"there is no factor '{name}'. Use one of: {', '.join(FACTORS[side])}."


def _plain_forms_last(side: Side) -> list[Factor]:
    """So that, by name, `influence` wins over `influence(mutual)`."""
    return list(reversed(FACTORS[side].values()))


def _rsiena_forms(side: Side) -> dict[str, str]:
    single = {name: factor.form for factor in FACTORS[side].values() for name in factor.rsiena}
    return single | _RSIENA_PRODUCTS[side]


def _filled(form: str, argument: str) -> str:
    """A form with the user's argument in place of `x`, `w` or `n`."""
    argument = argument.strip("\"'")
    return re.sub(r"\([xwn]\)", lambda _: f"({argument})", form) if argument else form
