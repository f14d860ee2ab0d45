"""Numbers and parameters as people read them."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from stepp_flow.model.parameters import parameters_of
from stepp_flow.model.spec import Model
from stepp_flow.report.blocks import Col

UNDEFINED = "–"
MINUS = "−"
# How a table's row names its parameter: by its key for programs, and by its label for people.
PARAMETER = (Col("Parameter", "text", place="csv"), Col("Parameter", "text", "label"))


def defined(value: Any) -> bool:
    """Whether `value` is a finite number."""
    return value is not None and math.isfinite(value)


def number(value: float | None, digits: int = 3) -> str:
    """`digits` significant digits, but no more than `digits + 1` decimals unless the first digit needs them."""
    if value is None or not math.isfinite(value):
        return UNDEFINED
    if value == 0:
        return "0"
    scientific = f"{value:.{digits - 1}e}"
    exponent = int(scientific.partition("e")[2])
    if -5 <= exponent < 7:
        text = f"{value:,.{min(max(digits - 1 - exponent, 0), max(digits + 1, -exponent))}f}"
    else:
        text = f"{value:.1e}".replace("e-0", "e-").replace("e+0", "e").replace("e+", "e")
    return text.replace("-", MINUS)


def count(value: float | None) -> str:
    if value is None or not math.isfinite(value):
        return UNDEFINED
    return f"{round(value):,}".replace("-", MINUS)


def percent(share: float | None, decimals: int = 0) -> str:
    """A share as a percentage, which reads 0% or 100% only if it is exactly that."""
    if share is None or not math.isfinite(share):
        return UNDEFINED
    step = 10.0**-decimals
    if 0 < 100 * share <= step / 2:
        return f"<{step:.{decimals}f}%"
    if share < 1 and 100 * share >= 100 - step / 2:
        return f">{100 - step:.{decimals}f}%"
    return f"{100 * share:z,.{decimals}f}%".replace("-", MINUS)


def p_value(value: float | None) -> str:
    """For a table: "0.032" or "<0.001"."""
    if value is None or not math.isfinite(value):
        return UNDEFINED
    return "<0.001" if value < 0.001 else f"{value:.3f}"


def p_clause(value: float) -> str:
    """For a sentence: "p = 0.032" or "p < 0.001"."""
    return "p < 0.001" if value < 0.001 else f"p = {p_value(value)}"


def interval(lower: float | None, upper: float | None) -> str:
    return f"{number(lower)} to {number(upper)}" if defined(lower) or defined(upper) else UNDEFINED


def counted(amount: int, noun: str, plural: str = "") -> str:
    """As in "1 wave" and "1,200 waves"."""
    return f"{amount:,} {noun if amount == 1 else plural or noun + 's'}"


def tally(counts: Mapping[str, int]) -> str:
    """A campaign's `replicates` entry as a clause."""
    if counts["finished"] == counts["requested"]:
        return f"{counted(counts['requested'], 'replicate')} finished"
    failed = f" and {counts['failed']:,} failed" if counts["failed"] else ""
    return f"{counts['finished']:,} of {counted(counts['requested'], 'replicate')} finished{failed}"


def joined(words: Iterable[str], most: int = 8) -> str:
    """As in "a, b and c", with a count in place of those past `most`."""
    items = list(words)
    if len(items) > most:
        items = [*items[: most - 1], f"{len(items) - most + 1:,} more"]
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def labels(model: Model) -> dict[str, str]:
    """Each parameter's label, by its name."""
    return {parameter.name: parameter.label for parameter in parameters_of(model)}


def sentence(phrase: str) -> str:
    return phrase[:1].upper() + phrase[1:] + ("" if phrase.endswith((".", "?", "!")) else ".")


def unconverged(warning: str) -> bool:
    """Whether a warning says that something did not converge."""
    return "not converge" in warning
