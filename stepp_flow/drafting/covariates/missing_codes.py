"""Which values of a covariate may mean no answer."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stepp_flow.readers import words
from stepp_flow.readers.grids.cells import is_number

MOST_NEGATIVE_CODES = 5


class Suspects(NamedTuple):
    """`certain` has the labels that mean no answer, each with its evidence.

    `apart` are those that stand apart from the scale, about which the user is asked. The `likely` among them look
    like codes.
    """

    certain: dict[str, str]
    apart: list[str]
    likely: list[str]


def suspects(labels: Sequence[str], level: NDArray[np.integer], silent: NDArray[np.bool_]) -> Suspects:
    """`level` (wave, actor) indexes the labels, and is negative where missing. `silent` marks non-respondents."""
    certain = {label: f"'{label}' says so" for label in labels if words.NO_ANSWER.search(label)}
    if "0" in labels and _only_silent_have(level == labels.index("0"), level >= 0, silent):
        certain["0"] = "most of those who gave no ties have 0, and few others do"
    rest = [label for label in labels if label not in certain]
    numbers = {label: float(label) for label in rest if is_number(label)}

    if len(rest) - len(numbers) > 1:  # a number among worded answers is a code that has no label
        apart = list(numbers) if len(numbers) < len(rest) - len(numbers) else []
        likely = [label for label in apart if numbers[label] < 0 or words.NO_ANSWER_NUMBER.search(label)]
        return Suspects(certain, apart, likely)

    counts = dict(zip(labels, np.bincount(level[level >= 0], minlength=len(labels)).tolist(), strict=True))
    numbers = dict(sorted(numbers.items(), key=lambda item: item[1]))
    low, likely_low = _below_the_scale(numbers, counts)
    scale = {label: value for label, value in numbers.items() if label not in likely_low}
    high, likely_high = _above_the_scale(scale)
    return Suspects(certain, [*low, *high], [*likely_low, *likely_high])


def _only_silent_have(has: NDArray[np.bool_], known: NDArray[np.bool_], silent: NDArray[np.bool_]) -> bool:
    others = known & ~silent
    return bool(silent.sum() > 1 and others.any() and has[silent].mean() > 0.6 and has[others].mean() < 0.1)


def _below_the_scale(numbers: Mapping[str, float], counts: Mapping[str, int]) -> tuple[list[str], list[str]]:
    """The negative values that may be codes, and those that likely are. `numbers` are in rising order."""
    negative = [label for label, value in numbers.items() if value < 0]
    if len(negative) in (0, len(numbers)):
        return [], []
    answers = [value for label, value in numbers.items() if not words.NO_ANSWER_NUMBER.search(label)]
    top = max([1, *answers])
    whole = [label for label in negative if numbers[label].is_integer()]
    if whole != negative or len(negative) > MOST_NEGATIVE_CODES:  # a score around zero
        far = [label for label in whole if numbers[label] < -2 * top]
        return far, far

    # A scale of agreement goes as far down as up, and many choose its lower half.
    mirrored = [label for label in negative if -numbers[label] <= top]
    goes_as_far = any(numbers[label] <= 1 - top for label in mirrored)
    is_lower_half = goes_as_far and sum(counts[label] for label in mirrored) >= 0.15 * sum(counts.values())
    return negative, [label for label in negative if not (is_lower_half and label in mirrored)]


def _above_the_scale(numbers: Mapping[str, float]) -> tuple[list[str], list[str]]:
    """The highest values if a gap parts them from the rest, and those of them that likely are codes."""
    labels, values = list(numbers), list(numbers.values())
    widest = 0.0
    for cut, (top, next_value) in enumerate(pairwise(values), start=1):
        gap, above = next_value - top, labels[cut:]
        if cut > 1 and gap > max(widest, 1):
            codes = [label for label in above if words.NO_ANSWER_NUMBER.search(label)]
            if codes == above:
                # On a scale up to 100, the highest score can be 98 by chance.
                return above, above if next_value < 10 or next_value > 1.5 * top else []
            if gap > 2 * (top - values[0]) and len(above) <= cut + len(codes):
                return above, codes
        widest = max(widest, gap)
    return [], []
