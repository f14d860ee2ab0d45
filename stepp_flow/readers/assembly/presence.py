"""Who is present in each wave, by all the files that speak of it."""

from collections.abc import Mapping

import numpy as np

from stepp_flow.errors import listing
from stepp_flow.readers.actors.blocks import PRESENT, axis_of, place
from stepp_flow.readers.actors.values import Entry
from stepp_flow.readers.grids.cells import as_code, each, is_missing, shown
from stepp_flow.readers.groups.dealing import Group
from stepp_flow.readers.reading import Reading
from stepp_flow.readers.ties.matching import Mask, Matched
from stepp_flow.readers.waves.names import Waves

_ANSWERS = {"1": 1, "true": 1, "yes": 1, "0": 0, "false": 0, "no": 0}


def listed_actors(group: Group, entries: Mapping[str, list[Entry]], waves: Waves) -> Mask:
    """(wave, actor): who is present according to the actors table alone."""
    files, roster = group.files, group.roster
    rolls = [(wave, block) for wave, block in place(files.blocks, waves) if block.roll]
    listed = np.full((len(waves), len(roster)), not _is_rolled(group))
    for wave, block in rolls:
        listed[wave, roster.exactly(block.ids.cells)] = True
    if files.own_sheet:
        for wave, block in place(group.nonrespondents, waves):
            actors = roster.exactly(block.ids.cells)
            listed[wave, actors[actors >= 0]] = True
    for wave, actors, column in entries.get(PRESENT, []):
        answers = each(lambda cell: _ANSWERS.get(as_code(cell), -1), column.cells, np.int8)
        if (answers < 0).any():
            cell = shown(column.cells[answers.argmin()])
            raise column.error(
                answers.argmin(), f"{cell} does not say whether the actor is present. Write 1 or 0."
            )
        listed[wave, actors[answers == 0]] = False
    axes = [entry for name, found in entries.items() if axis_of(name) is not None for entry in found]
    if axes and not rolls and PRESENT not in entries:
        placed = np.zeros_like(listed)
        for wave, actors, column in axes:
            placed[wave, actors[~each(is_missing, column.cells, bool)]] = True
        listed &= placed
    return listed


def _is_rolled(group: Group) -> bool:
    return any(block.roll for block in group.files.blocks)


def missed_waves(matched: Mapping[int, Matched], tied: set[int]) -> list[int]:
    """Those of the waves with ties, in any group, of which this group's files say nothing."""
    said = {
        wave
        for wave, match in matched.items()
        if (network := match.network).layout in ("matrix", "graph")
        or network.meaning.size
        or (network.answers is not None and network.answers.any())
    }
    return sorted(tied - said)


def present_actors(
    group: Group,
    listed: Mask,
    matched: Mapping[int, Matched],
    missed: list[int],
    waves: Waves,
    reading: Reading,
) -> Mask:
    """Those listed, less those whom the tie files or the composition file mark as absent."""
    files, roster, present = group.files, group.roster, listed.copy()
    rolled = _is_rolled(group) and not files.own_sheet

    def remove(wave: int, absent: Mask, file: str) -> None:
        if rolled and (absent & present[wave]).any():
            who = listing(roster.ids[absent & present[wave]], 5)
            reading.warn(
                file,
                f"these are absent in wave {waves.names[wave]}, though {roster.file} has rows for them: "
                f"{who}.",
            )
        present[wave] &= ~absent

    for wave, match in matched.items():
        network = match.network
        remove(wave, match.absent(), network.file)
        says_who = (network.layout == "matrix" and not rolled) or not files.blocks
        if says_who and network.layout != "edges":
            present[wave] &= match.mask(network.members)
    for wave, inside in enumerate(() if group.inside is None else group.inside):
        remove(wave, ~inside, group.composition)
    if missed and not _is_rolled(group):
        names = listing(waves.names[wave] for wave in missed)
        reading.warn(roster.file, f"it has no ties in wave {names}, and was taken to have missed that wave.")
        present[missed] = False
    if (never := ~present.any(axis=0)).any():
        reading.warn(
            roster.file,
            f"these are absent in every wave, and were left out: {listing(roster.ids[never], 5)}.",
        )
    roster.warn_of_lookalikes(present, reading)
    return present


def declared_nonrespondents(
    group: Group, present: Mask, missed: list[int], waves: Waves, reading: Reading
) -> Mask:
    roster, declared = group.roster, np.zeros_like(present)
    for wave in (wave for wave in missed if present[wave].any()):
        reading.warn(
            roster.file, f"it has actors but no ties in wave {waves.names[wave]}, so all are non-respondents."
        )
        declared[wave] = present[wave]
    for wave, block in place(group.nonrespondents, waves):
        ids = block.ids
        actors = roster.find(ids.cells, ids.file, reading)
        if (stray := (actors < 0) | ~present[wave, actors]).any():
            actor = ids.cells[stray.argmax()]
            hint = roster.hint(actor) if actors[stray.argmax()] < 0 else ""
            raise ids.error(
                stray.argmax(),
                f"{shown(actor)} is not present in wave {waves.names[wave]}.{hint} A non-respondent is in "
                "the "
                f"group but gave no ties: add a row to {roster.file}, or delete this one.",
            )
        declared[wave, actors] = True
    return declared
