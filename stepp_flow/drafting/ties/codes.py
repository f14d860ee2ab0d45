"""What the codes in files of ties mean: a tie, no tie, no answer, or an absent actor."""

from collections import Counter
from collections.abc import Collection, Mapping

from stepp_flow.drafting.draft import Draft
from stepp_flow.errors import listing
from stepp_flow.panel.names import natural
from stepp_flow.readers import words
from stepp_flow.readers.grids.cells import as_code, as_codes, is_missing, is_number
from stepp_flow.readers.ties.rosters import TICKS

TIE, MISSING, ABSENT = (f"data.tie_codes.{meaning}" for meaning in ("tie", "missing", "absent"))
PLAIN = ("0", "1", "false", "true", "no", "yes")  # which need no tie_codes
SIENA_MISSING, SIENA_ABSENT, SIENA_FORCED_TIE = "9", "10", "11"
STRUCTURAL_ZERO = "an impossible tie (a structural zero)"
LOWEST_RATING = -5  # a number below this is no degree of dislike


def settle_tie_codes(
    cells: Counter[str],
    draft: Draft,
    every_pair: bool,
    in_whole_rows: Mapping[str, int] | None = None,
    plain: Collection[str] = PLAIN,
) -> None:
    """For the cells of matrices, of rosters, or of a column of values.

    Args:
        cells: How often each occurs.
        draft: Takes `tie_codes`.
        every_pair: Whether there is a cell for each pair of actors, so that most cells must mean no tie.
        in_whole_rows: How often each code occurs in a row that it fills, as those for non-response and absence do.
        plain: The codes that the readers know unaided in this layout.
    """
    counts: Counter[str] = Counter()
    for cell, count in cells.items():
        if not is_missing(cell):
            counts[as_code(cell)] += count
    if set(counts) <= set(plain):
        return
    given = as_codes(code for _, codes in draft.reading().spec.tie_codes for code in codes)
    codes = sorted((code for code in counts if code not in given and TICKS.get(code) != "0"), key=_by_size)
    fills_rows = {code for code, count in (in_whole_rows or {}).items() if 3 * count >= counts[code]}
    like_siena = not {"7", "8"} & set(counts)  # otherwise 9 and 10 continue a scale

    special = [code for code in codes if _looks_special(code, like_siena)]
    shown = {SIENA_MISSING, SIENA_ABSENT} & fills_rows & set(special)
    ratings = [code for code in codes if code not in special]
    if len(ratings) > 1 and not draft.is_given(TIE):
        commonest = max(ratings, key=counts.__getitem__)
        is_filler = every_pair and 2 * counts[commonest] > cells.total()
        best = _likely_ties(ratings, commonest, is_filler, counts)
        options = [code for code in codes if code not in shown]
        answer = draft.asker.some("Which of these codes count as a tie?", options, best, TIE)
        draft.set(TIE, answer.chosen, because=answer)
        special = [code for code in special if code not in answer.chosen]
    elif ratings:
        draft.set(TIE, ratings, because=f"{ratings[0]} is the only code that can be a tie")

    if SIENA_ABSENT in shown:
        draft.set(ABSENT, [SIENA_ABSENT], because="10 fills whole rows, as SIENA's code for absence does")
    elif SIENA_ABSENT in special:
        text = "What does 10 mean in the ties?"
        draft.choose(ABSENT, text, {STRUCTURAL_ZERO: [SIENA_ABSENT], "no tie": None}, STRUCTURAL_ZERO)
    special = [code for code in special if code != SIENA_ABSENT]
    if special == [SIENA_MISSING] and SIENA_MISSING in shown:
        draft.set(MISSING, special, because="9 fills whole rows, as SIENA's code for no answer does")
    elif special:
        # Dislike is scattered over the rows, while those who did not answer fill theirs.
        best = [code for code in special if code in fills_rows or not _may_be_dislike(code)]
        text = f"The ties also hold {listing(special)}. Which of these mean no answer, and not dislike or no tie?"
        _ask_for_missing(text, special, best, draft)


def settle_nomination_codes(cells: Counter[str], known: set[str], draft: Draft) -> None:
    """For cells that name actors: ask about those that are no actor, and look like a code for no answer."""
    strangers = [
        cell for cell in cells if cell not in known and cell not in ("-", "0") and not is_missing(cell)
    ]
    codes = sorted(filter(is_no_answer, strangers), key=_by_size)
    if not codes:
        return
    # Among many outsiders such as 713 and 894, one may be called 777. A code would be commoner than they are.
    best = []
    for code in codes:
        outsiders = [cells[cell] for cell in strangers if len(cell) == len(code) and cell not in codes]
        if not code.isdecimal() or len(outsiders) < 10 or cells[code] > max(outsiders):
            best.append(code)
    text = f"No actor is called {listing(codes)}. Which of these nominations mean no answer?"
    _ask_for_missing(text, codes, best, draft)


def is_no_answer(cell: str) -> bool:
    """Whether a nomination looks like a code. A single digit is more likely a classmate who has no row."""
    return _is_negative(cell) or bool(
        words.NO_ANSWER.search(cell) or (len(cell) > 1 and words.NO_ANSWER_NUMBER.search(cell))
    )


def _ask_for_missing(text: str, codes: list[str], best: list[str], draft: Draft) -> None:
    if not draft.is_given(MISSING):
        answer = draft.asker.some(text, codes, best, MISSING, least=0)
        if answer.chosen:
            draft.set(MISSING, answer.chosen, because=answer)


def _looks_special(code: str, like_siena: bool) -> bool:
    """Whether the code may be something other than a degree of friendship."""
    return like_siena if code in (SIENA_MISSING, SIENA_ABSENT) else is_no_answer(code)


def _likely_ties(ratings: list[str], commonest: str, is_filler: bool, counts: Counter[str]) -> list[str]:
    """All of a few kinds of friend. On a longer scale the commonest is neutral, and ties are on its fuller side.

    `is_filler` says that most pairs have the commonest code, which then is no tie however short the scale.
    """
    if not all(map(is_number, ratings)):
        others = [code for code in ratings if not (is_filler and code == commonest)]
        return [code for code in others if words.friendliest([code])] or others
    forced = [SIENA_FORCED_TIE] if SIENA_FORCED_TIE in ratings and "8" not in ratings else []
    scale = [code for code in ratings if code not in forced]
    if (len(scale) <= 3 and not is_filler) or commonest in forced:
        return ratings
    neutral = scale.index(commonest)
    sides = scale[:neutral], scale[neutral + 1 :]
    return max(sides, key=lambda side: sum(counts[code] for code in side)) + forced


def _is_negative(code: str) -> bool:
    return is_number(code) and code.startswith("-")


def _may_be_dislike(code: str) -> bool:
    return _is_negative(code) and float(code) >= LOWEST_RATING


def _by_size(code: str) -> tuple[object, ...]:
    """For sorting: numbers by size, and then words."""
    return (0, float(as_code(code))) if is_number(code) else (1, natural(code))
