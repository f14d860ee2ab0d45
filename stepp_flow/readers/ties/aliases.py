"""Ties that know actors by another column of the actors table, such as a name or the key of an interview."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from stepp_flow.errors import InputError, listing
from stepp_flow.model.spec import canonical
from stepp_flow.readers import words
from stepp_flow.readers.actors.roster import Roster
from stepp_flow.readers.actors.tables import ids_of
from stepp_flow.readers.grids.cells import Cells, as_id, each, is_missing, is_word, shown
from stepp_flow.readers.grids.table import Table
from stepp_flow.readers.reading import Reading
from stepp_flow.readers.ties.network import TieList


def alias_columns(
    table: Table, ids: Cells, taken: Collection[int] = (), numbers: bool = True
) -> dict[str, Cells]:
    """The columns that have about one value for each actor. One of `numbers` must be named like an ID."""
    header, found = table.header, {}
    for at, key in enumerate(header.keys):
        if key and at not in taken and at != header.find("actor") and not header.is_nomination(key):
            values = set(table.body.cells[:, at])
            if len(values) >= 0.8 * len(set(ids)) and (
                (numbers and words.OTHER_ID.search(key)) or 2 * sum(map(is_word, values)) > len(values)
            ):
                found[shown(header.names[at])] = each(as_id, table.body.cells[:, at])
    halves = [
        next((at for at, key in enumerate(header.keys) if p.fullmatch(key)), None)
        for p in (words.FIRST_NAME, words.LAST_NAME)
    ]
    if halves[0] is not None and halves[1] is not None:
        name = f"{shown(header.names[halves[0]])} with {shown(header.names[halves[1]])}"
        found[name] = table.body.cells[:, halves[0]] + " " + table.body.cells[:, halves[1]]
    return found


class Aliases:
    """What the actors of some tables go by. The tables are searched only once a tie needs it."""

    def __init__(self, tables: Sequence[Table], roster: Roster) -> None:
        self.tables, self.roster = tables, roster
        self._columns: dict[str, dict[str, set[str]]] | None = None

    def _owners(self) -> dict[str, dict[str, set[str]]]:
        """By column and value, the actors who have it."""
        if self._columns is None:
            self._columns = defaultdict(lambda: defaultdict(set))
            for table in self.tables:
                ids = ids_of(table).cells
                for name, cells in alias_columns(table, ids).items():
                    for cell, actor in zip(cells, ids, strict=True):
                        if not is_missing(cell):
                            self._columns[name][canonical(cell)].add(actor)
        return self._columns

    def resolved(self, network: TieList, reading: Reading) -> TieList:
        """The network with IDs in place of the other names, at either end of its ties."""
        for ends in ("source", "target"):
            used = np.unique(getattr(network, ends))
            unknown = used[self.roster.find(network.ids[used], network.file, reading.quiet()) < 0]
            if network.named and len(unknown):
                network = self._renamed(network, unknown, 2 * len(unknown) > len(used), reading)
        return network

    def _renamed(self, network: TieList, unknown: np.ndarray, most: bool, reading: Reading) -> TieList:
        """A stray number that is in another column is chance, unless `most` of the IDs are unknown."""
        keys = {
            at: canonical(network.ids[at]) for at in map(int, unknown) if most or is_word(network.ids[at])
        }
        hits = {
            name: [at for at, key in keys.items() if key in owners] for name, owners in self._owners().items()
        }
        column = max(hits, key=lambda name: len(hits[name]), default="")
        if not column or 3 * len(hits[column]) < len(unknown):
            return network
        ids = network.ids.copy()
        for at in hits[column]:
            owners = self._owners()[column][keys[at]]
            if len(owners) > 1:
                rows = network.rows[(network.source == at) | (network.target == at)]
                raise InputError(
                    f"{network.file}, row {rows[0]}: {shown(ids[at])} may be any of the actors "
                    f"{listing(sorted(owners))}, who share it in column {column}. Write the ID there."
                )
            ids[at] = next(iter(owners))
        for file in {table.file for table in self.tables}:
            for name in column.split(" with "):
                reading.account.use(file, name, "the names that ties use")
        example = network.ids[hits[column][0]]
        reading.warn_once(
            network.file,
            f"names in its ties match no ID but do match column {column} of the actors, and were read so",
            f"{shown(example)} is {shown(ids[hits[column][0]])}",
        )
        return _merged(network, ids)


def _merged(network: TieList, ids: Cells) -> TieList:
    """The network with these IDs, of which some may now be the same."""
    index, distinct = pd.factorize(ids)

    def by_id(values: np.ndarray | None) -> np.ndarray | None:
        if values is None:
            return None
        found = np.zeros(len(distinct), dtype=values.dtype)
        np.maximum.at(found, index, values)
        return found

    return replace(
        network,
        ids=distinct,
        source=index[network.source],
        target=index[network.target],
        senders=by_id(network.senders),
        receivers=by_id(network.receivers),
        answers=by_id(network.answers),
    )
