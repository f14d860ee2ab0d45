"""How actors and groups are named, and the order in which they are stored."""

import re
from collections.abc import Sequence
from typing import Any


def natural(text: str) -> tuple[Any, ...]:
    """A sort key under which p9 comes before p10."""
    parts: list[Any] = re.split(r"([0-9]{1,30})", text.casefold())
    parts[1::2] = map(int, parts[1::2])
    return parts, text


def full_names(group: str, ids: Sequence[str]) -> list[str]:
    """`GROUP/ID` for each of a group's actors, unless that is what all of them are called already."""
    prefix = f"{group}/" if group else ""
    return list(ids) if all(actor.startswith(prefix) for actor in ids) else [prefix + actor for actor in ids]
