"""Whether files that differ in a part of their names are of several groups, or of several relations in one.

Groups have different actors, and relations the same. But classes often each count their pupils from 1, and a matrix
without IDs shows only how many there are, so shared IDs are evidence and no proof.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import combinations

from stepp_flow.drafting.draft import Draft
from stepp_flow.drafting.files.names import AlignedNames, Span
from stepp_flow.drafting.files.pieces import Piece
from stepp_flow.errors import listing
from stepp_flow.readers import words

GROUPS = "all of them as groups"


def of_one_relation(
    pieces: Sequence[Piece], names: AlignedNames, span: Span, key: str, draft: Draft
) -> list[Piece]:
    """The pieces to study: those of one relation, or all if the parts of their names in `span` are groups."""
    # In talk_7A and advice_7B one word is the relation, and the rest is the group.
    single_words = [(at, at + 1) for at in names.varying if span[0] <= at < span[1]]
    single_words = [part for part in single_words if _are_words(names.labels(part))]
    for part in dict.fromkeys([*single_words, span]):
        labels = names.labels(part)
        actors: dict[str, set[str]] = defaultdict(set)
        for label, piece in zip(labels, pieces, strict=True):
            actors[label] |= piece.actors(draft.reading())
        if (relation := _relation(actors, key, draft)) is not None:
            return [piece for label, piece in zip(labels, pieces, strict=True) if label == relation]
    return list(pieces)


def _relation(actors: dict[str, set[str]], key: str, draft: Draft) -> str | None:
    """The label of the relation to study; None if the labels are groups. `actors` has the IDs under each label."""
    labels, pairs = list(actors), list(combinations(actors.values(), 2))
    identical = all(first and first == second for first, second in pairs)
    shared = any(2 * len(first & second) > len(first | second) for first, second in pairs)
    counted = all(map(_only_count, actors.values()))
    worded, friendliest = _are_words(labels), words.friendliest(labels)

    if friendliest or any(map(words.ENMITY.search, labels)):
        best = friendliest
    elif (identical and (worded or not counted)) or (shared and worded and not counted):
        best = None
    elif identical or (shared and (worded or not counted)):
        best = GROUPS
    else:
        return None
    text = (
        f"The files of {listing(labels)} may be several relations among the same actors. Which is to be studied? "
        f"(Or give one relation's files alone. For groups, {key} is a name with {{group}}.)"
    )
    answer = draft.asker.one(text, [*labels, GROUPS], best, key)
    return None if answer.value == GROUPS else answer.value


def _are_words(labels: Sequence[str]) -> bool:
    """Whether the labels are such as talk and advice, and not such as 7A and B."""
    return all(len(label) > 2 and not re.search(r"\d", label) for label in labels)


def _only_count(ids: set[str]) -> bool:
    """Whether the IDs are such as 1 to 25 or p01 to p25, which any class may have."""
    numbers = [re.fullmatch(r"\D*(\d+)", actor) for actor in ids]
    return all(number and int(number[1]) <= 2 * len(ids) for number in numbers)
