"""What the codes in files of ties mean, and which values of a covariate mean no answer."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stepp_flow.drafting.asking import Asker
from stepp_flow.panel.names import natural
from stepp_flow.readers import words
from stepp_flow.readers.grids.cells import as_code, is_missing, is_number
from stepp_flow.readers.ties.rosters import TICKS


def tie_codes(cells: Iterable[str], asker: Asker) -> dict[str, list[str]]:
    """For the cells of matrices, rosters or a column of values. 9, 10 and 11 are as SIENA has them."""
    counts = Counter(as_code(cell) for cell in cells if not is_missing(cell))
    if set(counts) <= set(TICKS):
        return {}
    siena = not {"7", "8"} & set(counts)
    missing = [
        c
        for c in counts
        if words.NO_ANSWER.search(c) or c[0] == "-" or (c in words.MISSING_NUMBERS and (siena or len(c) > 1))
    ]
    absent = ["10"] if siena and "10" in counts else []
    forced = ["11"] if siena and "11" in counts else []
    ratings = sorted(
        (c for c in counts if c not in (*missing, *absent, *forced) and TICKS.get(c) != "0"), key=natural
    )
    if len(ratings) > 1:
        ratings = asker.some("Which of these codes count as a tie?", ratings, _likely_ties(ratings, counts))
    found = {"tie": ratings + forced, "missing": sorted(missing, key=natural), "absent": absent}
    return {meaning: codes for meaning, codes in found.items() if codes}


def _likely_ties(ratings: list[str], counts: Counter[str]) -> list[str]:
    """All of a few kinds of friend. On a longer scale, the commonest is neutral, and ties are on its fuller side."""
    if not all(map(is_number, ratings)):
        return [code for code in ratings if words.friendliest([code])] or ratings
    if len(ratings) <= 3:
        return ratings
    neutral = ratings.index(max(ratings, key=counts.__getitem__))
    return max(ratings[:neutral], ratings[neutral + 1 :], key=lambda side: sum(counts[code] for code in side))


def nomination_codes(cells: Iterable[str], known: set[str]) -> dict[str, list[str]]:
    """For the cells of nominations: those that are no actor, and look like a code for no answer."""
    strangers = {cell for cell in cells if cell not in known and cell != "-"}
    codes = [
        c
        for c in strangers
        if c in words.MISSING_NUMBERS - {"8", "9"}
        or words.NO_ANSWER.search(c)
        or (c[0] == "-" and is_number(c))
    ]
    return {"missing": sorted(codes, key=natural)} if codes else {}


def missing_codes(labels: list[str], level: NDArray[Any], silent: NDArray[np.bool_]) -> list[str]:
    """The labels that mean no answer. `level` indexes them by wave and actor, and `silent` are non-respondents."""
    found = [label for label in labels if words.NO_ANSWER.search(label)]
    numbers = {label: float(label.replace(",", ".")) for label in labels if is_number(label)}
    usual = [value for label, value in numbers.items() if label not in words.MISSING_NUMBERS and value >= 0]
    if not usual:
        return found + list(numbers) * (len(numbers) < len(labels) - len(found) > 1)
    top = max(usual)
    for label in sorted(set(numbers) & words.MISSING_NUMBERS, key=float):
        if numbers[label] > (top + 1 if numbers[label] < 10 else 2 * top):
            found.append(label)
        else:
            top = max(top, numbers[label])
    negative = [label for label, value in numbers.items() if value < 0]
    found += [label for label in negative if len(negative) <= 3 and (min(usual) > 0 or numbers[label] < -top)]
    # 0 is often a level, but not where mostly non-respondents have it.
    if "0" in labels and silent.sum() > 1:
        zero = level == labels.index("0")
        if zero[silent].mean() > 0.6 and zero[~silent & (level >= 0)].mean() < 0.1:
            found.append("0")
    return found
