"""The tie variables of a panel, from each wave's matched network."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from stepp_flow.errors import listing
from stepp_flow.readers.reading import Reading
from stepp_flow.readers.ties.matching import Mask, Matched, Pairs
from stepp_flow.readers.waves.names import Waves


def is_directed(matched: Sequence[Matched], reading: Reading) -> bool:
    if reading.spec.directed is not None:
        return reading.spec.directed
    return not matched or any(match.network.directed for match in matched)


def tie_arrays(
    matched: Mapping[int, Matched], present: Mask, declared: Mask, directed: bool
) -> dict[str, Any]:
    """One group's `ties`, `unknown_dyads` and `respondent`."""
    respondent = present & ~declared
    ties, unknown = ([np.empty((0, 3), dtype=np.int64)] for _ in range(2))
    for wave, match in matched.items():
        named, doubted, respondent[wave] = match.resolve(present[wave], declared[wave], directed)
        doubted = doubted[respondent[wave][doubted[:, 0]]]
        _warn_of_limit(match, named)
        if not directed:
            _warn_of_one_sided(match, named, doubted, respondent[wave])
            named, doubted = _undirected(named, doubted, respondent[wave])
        ties.append(_rows(wave, named))
        unknown.append(_rows(wave, doubted))
    return {"ties": np.concatenate(ties), "unknown_dyads": np.concatenate(unknown), "respondent": respondent}


def warn_of_ties(ties: Pairs, directed: bool, waves: Waves, file: str, reading: Reading) -> None:
    """What is odd in the ties of all groups, which are in order."""
    for wave in np.setdiff1d(np.arange(len(waves)), ties[:, 0]):
        reading.warn(file, f"wave {waves.names[wave]} has no ties. Check that none were lost.")
    if directed and reading.spec.directed is None and len(ties) >= 10:
        back = ties[:, [0, 2, 1]]
        if np.array_equal(ties, back[np.lexsort(back.T[::-1])]):
            reading.warn(
                file,
                "every tie is returned. If ties have no direction, set directed = false under [data]; otherwise "
                "each counts twice, and the results look more certain than they are.",
            )


def examples(panel: xr.Dataset) -> list[str]:
    """The ties of a few actors in words, for users to hold against their files."""
    if not panel.sizes.get("tie"):
        return []
    ties, actors, waves = (panel[name].to_numpy() for name in ("ties", "actor", "wave"))
    verb = "names" if panel.attrs["directed"] else "is tied to"
    return [
        f"in wave {waves[wave]}, {actors[source]} {verb} "
        + listing(actors[ties[(ties[:, 0] == wave) & (ties[:, 1] == source), 2]], 6)
        for wave, source in np.unique(ties[[0, len(ties) // 2, -1], :2], axis=0)
    ]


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
    if denied and match.network.layout in ("matrix", "nominations", "roster"):
        text = f"in wave {match.wave}, {denied} pairs are named by one side only. They were read as ties."
        match.reading.warn(match.network.file, text)


def _rows(wave: int, pairs: Pairs) -> Pairs:
    distinct = np.unique(pairs, axis=0)
    return np.column_stack([np.full(len(distinct), wave), distinct])
