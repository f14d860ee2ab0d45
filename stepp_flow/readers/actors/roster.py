"""The actors of a data set, and how the IDs and rows of each file are matched to them."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from stepp_flow.errors import InputError, listing
from stepp_flow.model.spec import canonical
from stepp_flow.panel import limits
from stepp_flow.panel.names import natural
from stepp_flow.readers.grids.cells import Cells, is_missing, numbered, shown
from stepp_flow.readers.grids.table import Table
from stepp_flow.readers.reading import Reading


class Roster:
    """Everyone on `lists`, sorted by ID so that the order of a file's rows changes nothing.

    `file` is where the lists are from. `named` is false if the IDs are only the numbers of rows. `tables` are
    those of a roster that spans groups. `elsewhere` has the group of each ID, where IDs do not repeat between them.
    """

    def __init__(
        self, lists: Sequence[Cells], file: str, named: bool = True, tables: Sequence[Table] = ()
    ) -> None:
        distinct = pd.unique(np.concatenate(lists))
        limits.ACTORS.check(len(distinct), file)
        if not len(distinct):
            raise InputError(f"{file}: it has no actors. Add a row for each.")
        self.file, self.named, self._lists = file, named, lists
        self.tables = tables
        self.elsewhere: Mapping[str, str] = {}
        self.ids: Cells = np.array(sorted(distinct, key=natural), dtype=object)
        self._index = pd.Index(self.ids, dtype=object)

    def __len__(self) -> int:
        return len(self.ids)

    def exactly(self, ids: Cells) -> NDArray[np.intp]:
        return self._index.get_indexer(pd.Index(ids, dtype=object))

    def find(self, ids: Cells, file: str, reading: Reading) -> NDArray[np.intp]:
        """The index of each ID, or -1. One that differs from a single actor's only in case is that actor."""
        found = self.exactly(ids)
        respelled = []
        for at in np.flatnonzero(found < 0):
            alike = [
                i
                for i in self._alike.get(canonical(ids[at]), ())
                if self.ids[i].casefold() == ids[at].casefold()
            ]
            if len(alike) == 1:
                found[at] = alike[0]
                respelled.append(f"{shown(ids[at])} as {shown(self.ids[alike[0]])}")
        if respelled:
            reading.warn(file, f"IDs that differ only in letter case were matched: {listing(respelled, 5)}.")
        return found

    def hint(self, actor: str) -> str:
        """A sentence about a known ID that an unknown one was perhaps meant to be."""
        alike = self._alike.get(canonical(actor))
        return f" IDs are text, so it is not {shown(self.ids[alike[0]])}." if alike else ""

    @cached_property
    def _alike(self) -> dict[str, list[int]]:
        groups = defaultdict(list)
        for index, actor in enumerate(self.ids):
            groups[canonical(actor)].append(index)
        return dict(groups)

    def by_order(
        self, file: str, reading: Reading, among: NDArray[np.bool_] | None = None
    ) -> NDArray[np.intp]:
        """The actors that the rows of a file without IDs stand for: all of them, or those `among`."""
        chosen = np.arange(len(self)) if among is None else np.flatnonzero(among)
        orders = [self.exactly(ids) for ids in self._lists]
        in_order = all((np.diff(order) > 0).all() for order in orders)
        if list(self.ids) == numbered(len(self)):
            if not in_order:
                reading.warn(
                    file,
                    f"it has no IDs, so row 1 was taken as actor 1, and so on, though {self.file} has "
                    "another order.",
                )
            return chosen
        if not in_order:
            whole = (o for o in orders if len(o) == len(chosen) and np.isin(o, chosen).all())
            order = next(whole, pd.unique(np.concatenate(orders)))
            chosen = order[np.isin(order, chosen)]
        first = listing(self.ids[chosen], 3)
        reading.warn(file, f"it has no IDs, so its rows were taken in the order of {self.file}: {first}.")
        return chosen

    def warn_of_lookalikes(self, present: NDArray[np.bool_], reading: Reading) -> None:
        """IDs such as 007 and 7 that never share a wave are likely one actor, whose ID a program changed."""
        if not present.all():
            groups = [g for g in self._alike.values() if len(g) > 1 and present[:, g].sum(axis=1).max() == 1]
            if groups:
                pairs = listing((" and ".join(map(shown, self.ids[group])) for group in groups), 5)
                reading.warn(
                    self.file, f"{pairs} were read as different actors. If they are one, spell them alike."
                )
        if odd := [shown(actor) for actor in self.ids if is_missing(actor)]:
            reading.warn(self.file, f"{listing(odd)} was read as an actor's ID, not as a missing one.")
