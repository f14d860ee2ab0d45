"""What users are told when something is wrong, and the exit status that goes with it."""

from collections.abc import Iterable
from difflib import get_close_matches


class SteppError(Exception):
    """A failure whose message is complete, so that it is shown without a traceback."""

    exit_status = 1


class InputError(SteppError, ValueError):
    """Bad input. The message names the file, the row or key, and the remedy."""

    exit_status = 2


def suggest(word: str, known: Iterable[str]) -> str:
    """A sentence that offers the nearest known word, or else lists them."""
    choices = list(known)
    if nearest := get_close_matches(word, choices, n=1):
        return f"Did you mean '{nearest[0]}'?"
    return f"Use one of: {listing(choices)}." if choices else "Remove it."


def install(extra: str) -> str:
    """How to get one of the package's extras."""
    return f'Install it with pip install ".[{extra}]" in the stepp-flow folder'


def cautioned(*cautions: str) -> str:
    """Short cautions as one, each only once, or "" if there are none."""
    return "; ".join(dict.fromkeys(filter(None, "; ".join(cautions).split("; "))))


def listing(items: Iterable[object], most: int = 12) -> str:
    """The items joined by commas, with a count in place of those past `most`."""
    words = [str(item) for item in items]
    more = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + more
