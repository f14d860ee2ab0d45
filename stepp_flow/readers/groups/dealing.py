"""The files of a data set, dealt to its groups. A file that does not say the group is dealt by its IDs."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stepp_flow.errors import InputError, listing
from stepp_flow.model.spec import canonical
from stepp_flow.panel.names import natural
from stepp_flow.readers.actors.blocks import Block, place
from stepp_flow.readers.actors.roster import Roster
from stepp_flow.readers.actors.side_files import COMPOSITION, SideFile, composition, covariate_blocks
from stepp_flow.readers.assembly.files import Files, roster_of
from stepp_flow.readers.grids.cells import rows_by_value, shown
from stepp_flow.readers.grids.grid import Column
from stepp_flow.readers.groups.advice import find_the_group
from stepp_flow.readers.reading import Reading
from stepp_flow.readers.ties.aliases import Aliases
from stepp_flow.readers.ties.matching import Mask, match_ids
from stepp_flow.readers.ties.network import TIE, TieList
from stepp_flow.readers.waves.names import LEFT_OUT, Waves

_PIECES = ("tables", "blocks", "networks", "nonrespondents", "sides")


@dataclass
class Group:
    """All that is said of one group. `inside` is who the `composition` file has in each wave."""

    files: Files
    roster: Roster
    networks: list[tuple[int, TieList]]
    nonrespondents: list[Block]
    covariates: list[list[Block]]
    inside: Mask | None = None
    composition: str = ""


def split_files(files: Files, waves: Waves, reading: Reading) -> dict[str, Group]:
    """The groups in natural order. Ungrouped data are one group, whose name is empty."""
    located = zip(waves.locate([network.when for network in files.networks]), files.networks, strict=True)
    wave_of = {id(network): wave for wave, network in located}
    files = replace(files, networks=[n for n in files.networks if wave_of[id(n)] != LEFT_OUT])
    parts = _by_group(files, reading)
    loose = parts.pop("") if "" in parts and len(parts) > 1 else None
    groups = {}
    for name, part in parts.items():
        with reading.of_group(name) as own:
            groups[name] = _group(part, roster_of(part, own), waves, wave_of, own)
    if "" not in groups:
        members = _Members(groups, waves)
        if loose:
            whole = members.whole(loose)
            members.deal(_group(loose, whole, waves, wave_of, reading), reading)
    return groups


def _by_group(files: Files, reading: Reading) -> dict[str, Files]:
    pieces: dict[str, dict[str, list[Any]]] = defaultdict(lambda: {kind: [] for kind in _PIECES})
    names: dict[str, str] = {}
    for kind in _PIECES:
        for piece in getattr(files, kind):
            key = canonical(piece.group)
            pieces[key][kind].append(piece)
            names[key] = min(names.get(key, piece.group), piece.group)
    found: dict[str, Any] = {names[key]: pieces[key] for key in pieces}
    parts = {name: replace(files, **found[name]) for name in sorted(found, key=natural)} or {"": files}
    if list(parts) == [""]:
        if reading.spec.group:
            raise InputError(
                f"[data] group: no table has the column {listing(map(shown, reading.spec.group))}. "
                f"{find_the_group(files.tables, reading)}"
            )
        return parts
    if "" in parts and parts[""].blocks:
        raise InputError(
            f"{parts[''].blocks[0].ids.file}: other files are by group, but this does not say its actors' "
            f"groups. {find_the_group(parts[''].tables, reading)}"
        )
    return _with_actors(parts, reading)


def _with_actors(parts: dict[str, Files], reading: Reading) -> dict[str, Files]:
    """Without the groups that only lesser files know, which are not in the study or are misspelled."""
    kind = next(
        k
        for k in ("blocks", "networks", "sides", "nonrespondents")
        if any(getattr(parts[n], k) for n in parts if n)
    )
    kept = {name: part for name, part in parts.items() if not name or getattr(part, kind)}
    known = listing(name for name in kept if name)
    for name, part in parts.items():
        if name not in kept and part.networks and not reading.spec.drop_outside_ties:
            raise InputError(
                f"{part.networks[0].file}: group '{name}' has ties, but is none of the actors' groups ({known}). Name "
                "the groups alike in every file, or leave it out with drop_outside_ties = true under [data]."
            )
    if others := [name for name in parts if name not in kept]:
        reading.warn(
            "[data]",
            f"these groups have no actors or ties of their own, and were left out: {listing(others)}.",
        )
    return kept


def _group(files: Files, roster: Roster, waves: Waves, wave_of: dict[int, int], reading: Reading) -> Group:
    aliases = Aliases(files.tables or roster.tables, roster)
    networks = [(wave_of[id(network)], aliases.resolved(network, reading)) for network in files.networks]
    group = Group(files, roster, networks, list(files.nonrespondents), [])
    held = {wave for wave, _ in networks} | {wave for wave, block in place(files.blocks, waves) if block.roll}
    by_name: dict[str, list[SideFile]] = defaultdict(list)
    for side in files.sides:
        by_name[side.name].append(side)
    for side in by_name.pop(COMPOSITION, []):
        group.inside, group.composition = composition(side, roster, waves, reading), side.grid.file
    for sides in by_name.values():
        group.covariates.append(
            [b for side in sides for b in covariate_blocks(side, roster, waves, sorted(held), reading)]
        )
    return group


def everyone_in(groups: dict[str, Group], waves: Waves, file: str) -> tuple[Roster, list[NDArray[np.intp]]]:
    """For a `file` that does not say the group: all actors, and where each group's are among them."""
    members = _Members(groups, waves)
    members.refuse_clashes(file)
    return members.roster, members.actors


class _Members:
    """Which group each ID is in, wave by wave. An ID that is in two at once `clashes`."""

    def __init__(self, groups: dict[str, Group], waves: Waves) -> None:
        self.names, self.groups, self.waves = list(groups), list(groups.values()), waves
        first = self.groups[0].roster
        self.roster = Roster(
            self._lists(), first.file, first.named, [t for g in self.groups for t in g.files.tables]
        )
        self.actors = [self.roster.exactly(group.roster.ids) for group in self.groups]
        self.listed = np.full((len(waves), len(self.roster)), -1)
        self.home = np.full(len(self.roster), -1)
        self.clashes = np.zeros(len(self.roster), dtype=bool)
        for g, group in enumerate(self.groups):
            self.home[self.actors[g]] = g
            rolls = [
                (w, self.roster.exactly(b.ids.cells)) for w, b in place(group.files.blocks, waves) if b.roll
            ]
            for wave, actors in rolls or [(wave, self.actors[g]) for wave in range(len(waves))]:
                self.clashes[actors] |= ~np.isin(self.listed[wave, actors], (-1, g))
                self.listed[wave, actors] = g
        if self.clashes.mean() < 0.1:
            elsewhere = dict(zip(self.roster.ids, np.array(self.names, dtype=object)[self.home], strict=True))
            for group in self.groups:
                group.roster.elsewhere = elsewhere

    def _lists(self) -> list[Any]:
        """The IDs in the order of the files' rows, which a matrix without IDs follows."""
        columns: dict[Any, dict[int, Column]] = defaultdict(dict)
        for group in self.groups:
            for block in group.files.blocks:
                wave = self.waves.locate([block.when])[0] if block.roll and block.when else None
                columns[block.ids.file, wave][id(block.ids)] = block.ids
        lists = [
            np.concatenate([ids.cells for ids in found.values()])[
                np.argsort(np.concatenate([ids.rows for ids in found.values()]))
            ]
            for found in columns.values()
        ]
        listed = {actor for ids in lists for actor in ids}
        return lists + [g.roster.ids for g in self.groups if not listed.issuperset(g.roster.ids)]

    def whole(self, loose: Files) -> Roster:
        """Everyone, for the files that have no groups."""
        if self.clashes.any():
            files = [n.file for n in loose.networks] + [s.grid.file for s in loose.sides]
            self.refuse_clashes([*files, *(block.ids.file for block in loose.nonrespondents)][0])
        return self.roster

    def refuse_clashes(self, file: str) -> None:
        if self.clashes.any():
            raise InputError(
                f"{file}: it does not say the group, and IDs such as {shown(self.roster.ids[self.clashes][0])} are in "
                "several. Give it the column of groups too; or save it by group, with {group} in its name."
            )

    def deal(self, loose: Group, reading: Reading) -> None:
        for wave, network in loose.networks:
            for group, part in zip(self.groups, self._networks(network, wave, reading), strict=True):
                group.networks.append((wave, part))
        for blocks in loose.covariates:
            for group, parts in zip(self.groups, self._blocks(blocks, reading), strict=True):
                group.covariates.append(parts)
        for wave, block in place(loose.nonrespondents, self.waves):
            homes = self._homes(self.roster.find(block.ids.cells, block.ids.file, reading), wave)
            for g, rows in rows_by_value(homes.clip(0)).items():
                self.groups[g].nonrespondents.append(replace(block, ids=block.ids[rows]))
        if loose.inside is not None:
            for group, actors in zip(self.groups, self.actors, strict=True):
                group.inside, group.composition = loose.inside[:, actors], loose.composition

    def _homes(self, actors: NDArray[np.intp], wave: int) -> NDArray[np.intp]:
        """The group of each actor in this wave, or in another if it is absent; -1 for a stranger."""
        return np.where(actors < 0, -1, np.where(self.listed[wave] < 0, self.home, self.listed[wave])[actors])

    def _blocks(self, blocks: Sequence[Block], reading: Reading) -> list[list[Block]]:
        dealt: list[list[Block]] = [[] for _ in self.groups]
        for block in blocks:
            actors = self.roster.find(block.ids.cells, block.ids.file, reading)
            reading.warn(
                block.ids.file,
                f"not an actor of {self.roster.file}, so left out.",
                block.ids.rows[actors < 0],
            )
            row_of = np.full(len(self.roster), -1)
            row_of[actors[actors >= 0]] = np.flatnonzero(actors >= 0)
            for parts, members in zip(dealt, self.actors, strict=True):
                rows = row_of[members][row_of[members] >= 0]
                parts.append(
                    Block(block.when, block.ids[rows], {k: c[rows] for k, c in block.values.items()})
                )
        return dealt

    def _networks(self, network: TieList, wave: int, reading: Reading) -> list[TieList]:
        """Each group's part, with the ties that leave it, so that those are refused or left out as any others."""
        actors = match_ids(network, self.roster, self.listed[wave] >= 0, reading)
        ids, home = np.where(actors >= 0, self.roster.ids[actors], network.ids), self._homes(actors, wave)
        source, target = home[network.source], home[network.target]
        owner = np.where(source >= 0, source, target.clip(0))
        entries = rows_by_value(np.where((source == target) | (network.meaning == TIE), owner, -1))
        members, none, parts = rows_by_value(home), np.empty(0, dtype=np.intp), []
        for g in range(len(self.groups)):
            at = entries.get(g, none)
            kept = np.union1d(members.get(g, none), np.concatenate([network.source[at], network.target[at]]))
            by_id: dict[str, Any] = {
                name: values[kept] * (home[kept] == g)
                for name in ("senders", "receivers", "answers")
                if (values := getattr(network, name)) is not None
            }
            source, target = (np.searchsorted(kept, end[at]) for end in (network.source, network.target))
            parts.append(
                replace(
                    network,
                    ids=ids[kept],
                    source=source,
                    target=target,
                    meaning=network.meaning[at],
                    rows=network.rows[at],
                    named=True,
                    **by_id,
                )
            )
        return parts
