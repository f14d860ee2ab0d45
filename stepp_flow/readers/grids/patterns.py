"""Names of files and columns with placeholders, such as `net_{group}.csv` and `pal{wave}{slot}`."""

import re
from collections.abc import Callable, Mapping, Sequence

PLACEHOLDER = re.compile(r"\{(group|wave|slot|actor)\}")
_SEPARATORS = r"[\s._-]+"


def as_regex(pattern: str, fields: Mapping[str, str], literal: Callable[[str], str] = re.escape) -> str:
    """`fields` has what each placeholder may stand for. One that is used twice stands for the same."""
    parts = PLACEHOLDER.split(pattern)
    names = parts[1::2]
    parts[::2] = map(literal, parts[::2])
    parts[1::2] = [
        f"(?P={name})" if name in names[:at] else f"(?P<{name}>{fields[name]})"
        for at, name in enumerate(names)
    ]
    return "".join(parts)


def matching_columns(pattern: str, names: Sequence[str], waves: Sequence[str]) -> dict[int, dict[str, str]]:
    """By index, what the placeholders stand for in each name that matches.

    A wave is one of `waves`, or else a number, or else any text. Against another number it has one digit.
    """
    for wave in ("|".join(map(_loosely, sorted(waves, key=len, reverse=True))), r"\d+?", ".+?"):
        fields = {"wave": wave or "(?!)", "slot": r"\d+", "actor": ".+", "group": ".+?"}
        regex = re.compile(as_regex(pattern, fields, _loosely), re.IGNORECASE)
        if found := {at: m.groupdict() for at, name in enumerate(names) if (m := regex.fullmatch(name))}:
            return found
    return {}


def _loosely(text: str) -> str:
    return _SEPARATORS.join(map(re.escape, re.split(_SEPARATORS, text)))
