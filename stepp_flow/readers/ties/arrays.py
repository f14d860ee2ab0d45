"""The tie variables of a panel, from each wave's matched network."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from stepp_flow.errors import listing
from stepp_flow.readers.reading import Reading
from stepp_flow.readers.ties.matching import Mask, Matched, Pairs
from stepp_flow.readers.waves import Waves


def tie_arrays(
    matched: Mapping[int, Matched], present: Mask, declared: Mask, waves: Waves, file: str, reading: Reading
) -> dict[str, Any]:
    """`ties`, `unknown_dyads`, `respondent` and `directed`, as `make_panel` takes them."""
    directed = reading.spec.directed
    if directed is None:
        directed = not matched or any(match.network.directed for match in matched.values())
    count = present.shape[1]
    respondent = present & ~declared
    ties, unknown, mutual = [], [], True
    for wave, name in enumerate(waves.names):
        named = doubted = np.empty((0, 2), dtype=np.int64)
        if wave in matched:
            named, doubted, respondent[wave] = matched[wave].resolve(present[wave], declared[wave], directed)
        mutual &= bool(_has(named, named[:, ::-1], count).all())
        doubted = doubted[respondent[wave][doubted[:, 0]]]
        if not directed and wave in matched:
            _warn_of_one_sided(matched[wave], named, doubted, respondent[wave])
            named, doubted = _undirected(named, doubted, respondent[wave])
        if wave in matched:
            _warn_of_limit(matched[wave], named)
        if not len(named):
            reading.warn(file, f"wave {name} has no ties. Check that none were lost.")
        ties.append(_rows(wave, named))
        unknown.append(_rows(wave, doubted))
    if mutual and reading.spec.directed is None and directed and sum(map(len, ties)) >= 10:
        reading.warn(
            file,
            "every tie is returned. If ties have no direction, set directed = false under [data]; otherwise "
            "each counts twice, and the results look more certain than they are.",
        )
    return {
        "ties": np.concatenate(ties),
        "unknown_dyads": np.concatenate(unknown),
        "respondent": respondent,
        "directed": directed,
    }


def _warn_of_limit(match: Matched, named: Pairs) -> None:
    limit, sent = match.reading.spec.nomination_limit, np.bincount(named[:, 0], minlength=len(match.roster))
    if limit and sent.max() > limit:
        match.reading.warn(
            match.network.file,
            f"in wave {match.wave} these name more than the nomination_limit of {limit}, up to {sent.max()}: "
            f"{listing(match.roster.ids[sent > limit], 5)}. All their ties were kept. Check the limit.",
        )


def _has(pairs: Pairs, wanted: Pairs, count: int) -> Mask:
    return np.isin(wanted @ (count, 1), pairs @ (count, 1))


def _undirected(named: Pairs, doubted: Pairs, respondent: Mask) -> tuple[Pairs, Pairs]:
    """A pair is tied if either says so, and unknown only if neither says."""
    count = len(respondent)
    named = np.concatenate([named, named[:, ::-1]])
    unanswered = _has(doubted, doubted[:, ::-1], count) | ~respondent[doubted[:, 1]]
    doubted = doubted[unanswered & ~_has(named, doubted, count)]
    return named, doubted


def _warn_of_one_sided(match: Matched, named: Pairs, doubted: Pairs, respondent: Mask) -> None:
    answered = respondent[named[:, 1]] & ~_has(doubted, named[:, ::-1], len(respondent))
    denied = int((answered & ~_has(named, named[:, ::-1], len(respondent))).sum())
    if denied and match.network.layout in ("matrix", "nominations"):
        text = f"in wave {match.wave}, {denied} pairs are named by one side only. They were read as ties."
        match.reading.warn(match.network.file, text)


def _rows(wave: int, pairs: Pairs) -> Pairs:
    distinct = np.unique(pairs, axis=0)
    return np.column_stack([np.full(len(distinct), wave), distinct])
