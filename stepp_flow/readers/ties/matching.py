"""A wave's network set against the actors: who is absent, who did not answer, and which ties count."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from stepp_flow.errors import InputError, listing
from stepp_flow.readers.actors.roster import Roster
from stepp_flow.readers.grids.cells import numbered, shown
from stepp_flow.readers.groups.signs import ACROSS
from stepp_flow.readers.reading import Reading
from stepp_flow.readers.ties.network import ABSENT, NONE, TIE, UNANSWERED, TieList

Mask = NDArray[np.bool_]
Pairs = NDArray[np.int64]


def match_ids(network: TieList, roster: Roster, listed: Mask, reading: Reading) -> NDArray[np.intp]:
    """The actor of each of the network's IDs, or -1. `listed` are those whom the actors table has in this wave."""
    count = len(network.ids)
    if not network.named:
        if count not in (len(roster), listed.sum()):
            raise InputError(
                f"{network.file}: it is for {count} actors, but {roster.file} has {len(roster)}. "
                "Without IDs, "
                "every file needs every actor, in one order. Add the lacking rows and columns, or add IDs."
            )
        return roster.by_order(network.file, reading, None if count == len(roster) else listed)
    actors = roster.find(network.ids, network.file, reading)
    if count and (actors < 0).all() and not any(actor in roster.elsewhere for actor in network.ids):
        numbers = set(network.ids) <= set(numbered(len(roster)))
        if numbers and not any(map(roster.hint, network.ids)) and not network.is_sheet:
            return roster.by_order(network.file, reading)[network.ids.astype(int) - 1]
        row = f", row {network.rows[0]}" if len(network.rows) else ""
        raise InputError(
            f"{network.file}{row}: none of its IDs ({listing(network.ids, 4)}) is in {roster.file} "
            f"({listing(roster.ids, 4)}).{roster.hint(network.ids[0])} Write the IDs alike in both."
        )
    return actors


@dataclass(frozen=True)
class Matched:
    """A network, and the actor of each of its IDs."""

    network: TieList
    actors: NDArray[np.intp]
    roster: Roster
    wave: str
    reading: Reading

    def mask(self, by_id: Mask | None) -> Mask:
        """By actor, what `by_id` says by ID. Where the layout does not say, it holds for everyone."""
        if by_id is None:
            return np.ones(len(self.roster), dtype=bool)
        return np.isin(np.arange(len(self.roster)), self.actors[by_id])

    @cached_property
    def _entries(self) -> NDArray[np.intp]:
        """The entries that count: each pair once, and no actor with itself."""
        network = self.network
        known = np.where(self.actors >= 0, self.actors, len(self.roster) + np.arange(len(self.actors)))
        source, target = known[network.source], known[network.target]
        own = source == target
        self._warn("an actor names itself, which was left out.", own & (network.meaning == TIE))
        others = np.flatnonzero(~own)
        pairs = source[others] * (len(self.roster) + len(known)) + target[others]
        _, first, group = np.unique(pairs, return_index=True, return_inverse=True)
        earlier = others[first][group]
        if (differs := network.meaning[others] != network.meaning[earlier]).any():
            at, before = others[differs.argmax()], earlier[differs.argmax()]
            raise self._error(at, f"has another value on row {network.rows[before]}. Keep one of the two.")
        self._warn("a tie is listed again, and counts once.", others[others != earlier])
        return others[first]

    def _warn(self, text: str, which: Mask | NDArray[np.intp]) -> None:
        self.reading.warn(self.network.file, text, self.network.rows[which])

    def _error(self, at: int | np.integer, text: str) -> InputError:
        network = self.network
        source, target = (self._name(end[at]) for end in (network.source, network.target))
        return InputError(f"{network.file}, row {network.rows[at]}: the tie from {source} to {target} {text}")

    def _name(self, index: int) -> str:
        return shown(
            self.roster.ids[self.actors[index]] if self.actors[index] >= 0 else self.network.ids[index]
        )

    def _sent(self, entries: NDArray[np.intp]) -> NDArray[np.int64]:
        sources = self.actors[self.network.source[entries]]
        return np.bincount(sources[sources >= 0], minlength=len(self.roster))

    def absent(self) -> Mask:
        """Those whose whole row is the code for absence."""
        network = self.network
        if network.layout == "nominations" and network.answers is not None:
            return self.mask(network.answers == ABSENT)
        others = len(self.roster) if network.layout == "edges" else len(network.ids)
        if network.receivers is not None:
            others = int(network.receivers.sum())
        sent = self._sent(self._entries[network.meaning[self._entries] == ABSENT])
        return (sent >= others - 1) & (sent > 0)

    def resolve(self, present: Mask, declared: Mask, directed: bool) -> tuple[Pairs, Pairs, Mask]:
        """The ties, the single unknown dyads, and the respondents. `declared` are the listed non-respondents."""
        network = self.network
        entries = self._among_present(present)
        source, target = self.actors[network.source[entries]], self.actors[network.target[entries]]
        meaning = network.meaning[entries]
        seen = self.mask(network.receivers) & present
        unclear = np.isin(meaning, (UNANSWERED, ABSENT))
        silent = (self._sent(entries[unclear]) >= seen.sum() - seen) & (
            self._sent(entries[meaning == UNANSWERED]) > 0
        )
        if network.answers is not None:
            silent |= self.mask(network.answers == UNANSWERED)
        rowless = present & ~self.mask(network.senders)
        self._warn_of(rowless & ~declared, "no row, and so unknown outgoing ties")
        respondent = present & ~(silent | rowless | declared)
        if directed and (answered := (meaning == TIE) & declared[source]).any():
            raise self._error(
                entries[answered.argmax()],
                f"is from a non-respondent of wave {self.wave}. Delete the tie, or take the actor out of "
                f"{self.reading.spec.nonrespondents}.",
            )
        self._warn(
            "the code for absence stands between two present actors, and was read as an unknown tie.",
            entries[(meaning == ABSENT) & respondent[source]],
        )
        self._warn_of(present & ~seen, "no column, and so unknown incoming ties")
        pairs = np.stack([source, target], axis=1)
        if not directed and network.layout == "edges":  # one row speaks for the pair
            pairs, meaning, unclear = (
                np.concatenate([pairs, pairs[:, ::-1]]),
                np.tile(meaning, 2),
                np.tile(unclear, 2),
            )
            unclear[len(source) :] &= respondent[source]
        unseen = np.stack(np.meshgrid(np.flatnonzero(respondent), np.flatnonzero(present & ~seen)), axis=-1)
        unknown = np.concatenate([pairs[unclear], unseen.reshape(-1, 2)])
        return pairs[meaning == TIE], unknown[unknown[:, 0] != unknown[:, 1]], respondent

    def _warn_of(self, actors: Mask, what: str) -> None:
        if actors.any():
            who = listing(self.roster.ids[actors], 5)
            self.reading.warn(
                self.network.file, f"in wave {self.wave} these present actors have {what}: {who}."
            )

    def _among_present(self, present: Mask) -> NDArray[np.intp]:
        """The entries between present actors. A tie with anyone else is refused, or left out with a warning."""
        network, spec = self.network, self.reading.spec
        here = (self.actors >= 0) & present[self.actors]
        entries = self._entries[network.meaning[self._entries] != NONE]
        inside = here[network.source[entries]] & here[network.target[entries]]
        outside = np.sort(entries[~inside & (network.meaning[entries] == TIE)])
        ends = np.where(here[network.source[outside]], network.target[outside], network.source[outside])
        across = np.array(
            [self.actors[end] < 0 and network.ids[end] in self.roster.elsewhere for end in ends], bool
        )
        if across.any() and not spec.drop_outside_ties:
            group = self.roster.elsewhere[network.ids[ends[across][0]]]
            raise self._error(
                outside[across][0],
                f"cannot be, as {self._name(ends[across][0])} is in group '{group}'. {ACROSS}",
            )
        self._warn("a tie with another group was left out.", outside[across])
        outside, ends = outside[~across], ends[~across]
        if len(outside):
            hint = self.roster.hint(network.ids[ends[0]]) if self.actors[ends[0]] < 0 else ""
            # Sheets always name outsiders, and SIENA's matrices keep the ties of those who have left.
            expected = network.is_sheet or (network.layout == "matrix" and spec.composition)
            if not (expected or spec.drop_outside_ties):
                where = (
                    f"absent in wave {self.wave}"
                    if self.actors[ends[0]] >= 0
                    else f"not in {self.roster.file}"
                )
                raise self._error(
                    outside[0],
                    f"cannot be, as {self._name(ends[0])} is {where}.{hint} Correct the ID or add the actor; "
                    "or "
                    "leave out all such ties with drop_outside_ties = true under [data].",
                )
            who = listing(dict.fromkeys(map(self._name, ends)), 5)
            count = f"{len(outside)} tie{'s were' if len(outside) > 1 else ' was'}"
            self._warn(
                f"{count} left out, with those who are not present in wave {self.wave}: {who}.{hint}", outside
            )
        elif not across.any() and (strangers := network.members & (self.actors < 0)).any():
            who = listing(network.ids[strangers], 5)
            self.reading.warn(
                network.file,
                f"these have no ties and are not in {self.roster.file}, so were left out: {who}.",
            )
        return entries[inside]
