"""Covariates of pairs, from `[data.pairs]`.

The readers of ties read the files, so every layout and container of ties works here. They are told to keep each
cell's number where they would ask whether it is a tie. A pair that a list leaves out is 0, and one that a matrix or
a sheet has no cell for is missing.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from stepp_flow.errors import InputError, listing
from stepp_flow.model.spec import canonical
from stepp_flow.panel import limits
from stepp_flow.panel.pairs import PairValues, stacked_pairs
from stepp_flow.readers.actors.roster import Roster
from stepp_flow.readers.containers.sources import load
from stepp_flow.readers.grids.cells import shown
from stepp_flow.readers.grids.where import check_where
from stepp_flow.readers.groups.dealing import Group, everyone_in
from stepp_flow.readers.reading import Reading
from stepp_flow.readers.spec import PairSpec
from stepp_flow.readers.ties.aliases import Aliases
from stepp_flow.readers.ties.layouts import read_ties
from stepp_flow.readers.ties.matching import Mask, match_ids
from stepp_flow.readers.ties.network import FIRST_NUMBER, NONE, TieList
from stepp_flow.readers.waves.names import LEFT_OUT, Nth, Waves

_EVERY_WAVE = -2
_FEWEST_ONE_WAY = 5  # pairs of a list, none of them listed back, from which that is unlikely to be chance


def read_pairs(
    groups: dict[str, Group], present: list[Mask], waves: Waves, reading: Reading
) -> tuple[list[str], PairValues | None]:
    """The names of those that the model needs, and a panel's `pair` for the actors who are ever `present`.

    `present` has each group's (wave, actor).
    """
    model = reading.model
    names = [name for name in reading.spec.pairs if model is None or name in model.pairs]
    if model and len(names) < len(model.pairs):  # all are read, so that recoding can offer the nearest name
        names = list(reading.spec.pairs)
    if not names:
        return [], None
    for group in groups.values():
        limits.DYADS.check(len(waves) * len(group.roster) ** 2 * len(names), "[data.pairs]")
    by_name = [_read(name, reading.spec.pairs[name], groups, present, waves, reading) for name in names]
    parts = []
    for g, here in enumerate(present):
        kept = np.flatnonzero(here.any(axis=0))
        parts.append(np.stack([values[g] for values in by_name], axis=-1)[:, kept][:, :, kept])
    return names, stacked_pairs(parts)


def _read(
    name: str, source: PairSpec, groups: dict[str, Group], present: list[Mask], waves: Waves, whole: Reading
) -> list[PairValues]:
    """One covariate: (wave, source, target) for each group."""
    reading = _reading_of(source, whole)
    networks = read_ties(load(source.file, f"pairs.{name}", reading), reading).networks
    check_where(replace(reading, spec=reading.spec.model_copy(update={"where": source.where})))
    for file in {network.file for network in networks}:
        reading.account.layout(file, f"read as the pair covariate {name}")
    values = [np.full((len(waves), *[len(group.roster)] * 2), np.nan) for group in groups.values()]
    index = {canonical(group): g for g, group in enumerate(groups)}
    given = np.zeros((len(groups), len(waves)), np.bool_)
    for network, wave in zip(networks, _waves_of(name, networks, waves), strict=True):
        if wave == LEFT_OUT:
            continue
        if network.group and canonical(network.group) not in index:
            reading.warn(network.file, f"group '{network.group}' is not in the study, and was left out.")
            continue
        at = slice(None) if wave == _EVERY_WAVE else slice(wave, wave + 1)
        own = [index[canonical(network.group)]] if network.group else range(len(groups))
        if given[own, at].any():
            raise InputError(
                f"{network.file}: '{name}' is given twice for one wave. Give one file for all waves, or one for each."
            )
        given[own, at] = True
        for g, matrix in zip(own, _matrices(network, own, groups, present, at, waves, reading), strict=True):
            values[g][at] = matrix
    _fill_gaps(name, values, given, networks, list(groups), waves, reading)
    return values


def _reading_of(source: PairSpec, whole: Reading) -> Reading:
    """The data's reading, with the covariate's own keys in place of those that are about the ties."""
    data, codes = whole.spec, source.tie_codes
    columns = {role: names for role, names in data.columns.items() if role not in ("value", "nominations")}
    keys = {
        "tie_codes": codes.model_copy(update={"missing": (*codes.missing, *source.missing)}),
        "tie_layout": source.tie_layout,
        "columns": columns | source.columns | ({"value": (source.column,)} if source.column else {}),
        "where": data.where | source.where,
        "directed": data.directed if source.directed is None else source.directed,
        "drop_outside_ties": True,
    }
    return replace(whole, spec=data.model_copy(update=keys), numbers=None if codes.tie else [], offered={})


def _waves_of(name: str, networks: list[TieList], waves: Waves) -> list[int]:
    """Each network's wave. Only the wave before ever counts, so a series may leave out the last."""
    whens = [network.when for network in networks]
    if not all(isinstance(when, Nth) for when in whens):
        return waves.locate(whens)
    lengths = {when.of for when in whens if isinstance(when, Nth)}
    if lengths == {1}:
        return [_EVERY_WAVE] * len(whens)
    short = len(waves) - 1
    series = [when for when in whens if isinstance(when, Nth)]
    return waves.locate(
        [Nth(when.number, when.of + (when.of == short), f"[data.pairs] {name}") for when in series]
    )


def _matrices(
    network: TieList,
    own: range | list[int],
    groups: dict[str, Group],
    present: list[Mask],
    at: slice,
    waves: Waves,
    reading: Reading,
) -> list[PairValues]:
    """(source, target) for each of the groups that the network is about. Pairs across groups are left out."""
    if len(own) == 1:
        group = list(groups.values())[own[0]]
        roster, members = group.roster, [np.arange(len(group.roster))]
        tables = group.files.tables or roster.tables
    else:
        roster, members = everyone_in(groups, waves, network.file)
        tables = roster.tables
    listed = np.zeros(len(roster), np.bool_)
    for g, actors in zip(own, members, strict=True):
        listed[actors] |= present[g][at].any(axis=0)
    network = Aliases(tables, roster).resolved(network, reading)
    actor = match_ids(network, roster, listed, reading)
    if (actor < 0).any():
        who = listing(network.ids[actor < 0], 5)
        reading.warn(network.file, f"these are not in {roster.file}, so were left out: {who}.")
    source, target, value = _entries(network, actor, roster, reading)
    rows, columns = _covered(network, actor, len(roster))
    found = []
    for actors in members:
        place = np.full(len(roster), -1)
        place[actors] = np.arange(len(actors))
        matrix = np.where(rows[actors, None] & columns[actors], 0.0, np.nan)
        inside = (place[source] >= 0) & (place[target] >= 0)
        matrix[place[source[inside]], place[target[inside]]] = value[inside]
        np.fill_diagonal(matrix, np.nan)
        found.append(matrix)
    return found


def _entries(
    network: TieList, actor: NDArray[np.intp], roster: Roster, reading: Reading
) -> tuple[NDArray[np.intp], NDArray[np.intp], PairValues]:
    """The source, the target and the value of each listed pair of actors; both ways if it has no direction."""
    numbers = np.array([0.0, 1.0, *[np.nan] * (FIRST_NUMBER - 2), *(reading.numbers or ())])
    source, target = actor[network.source], actor[network.target]
    kept = (source >= 0) & (target >= 0) & (source != target)
    source, target, value, rows = (
        source[kept],
        target[kept],
        numbers[network.meaning[kept]],
        network.rows[kept],
    )
    pair, back = source * len(roster) + target, target * len(roster) + source
    _, first, same = np.unique(pair, return_index=True, return_inverse=True)
    earlier = first[same]
    if (differs := (value != value[earlier]) & ~(np.isnan(value) & np.isnan(value[earlier]))).any():
        at = differs.argmax()
        raise InputError(
            f"{network.file}, row {rows[at]}: the pair {shown(roster.ids[source[at]])} and "
            f"{shown(roster.ids[target[at]])} has another value on row {rows[earlier[at]]}. Keep one of the two, "
            "or add a column 'wave'."
        )
    one_way = ~np.isin(back, pair)
    if reading.spec.directed is False or not network.directed:
        return np.r_[source, target[one_way]], np.r_[target, source[one_way]], np.r_[value, value[one_way]]
    if reading.spec.directed is None and one_way.all() and len(pair) >= _FEWEST_ONE_WAY:
        reading.warn(
            network.file,
            "no pair has a value in both directions, so each counts only from its source to its target. If they "
            "hold both ways, add directed = false beside the file's name; if not, directed = true.",
        )
    return source, target, value


def _covered(network: TieList, actor: NDArray[np.intp], count: int) -> tuple[Mask, Mask]:
    """By actor: whether the file speaks for it as a source, and as a target. A list speaks for everyone."""

    def by_actor(by_id: Mask | None) -> Mask:
        return np.ones(count, np.bool_) if by_id is None else np.isin(np.arange(count), actor[by_id])

    rows = by_actor(network.senders)
    if network.answers is not None:
        rows &= ~by_actor(network.answers != NONE)
    return rows, by_actor(network.receivers)


def _fill_gaps(
    name: str,
    values: list[PairValues],
    given: Mask,
    networks: list[TieList],
    groups: list[str],
    waves: Waves,
    reading: Reading,
) -> None:
    """Settle the (group, wave) that were not `given`. The last wave takes the one before, for forecasts."""
    if not given.any():
        raise InputError(
            f"[data.pairs] {name}: its file has no pair of the study's groups and waves. Check it."
        )
    is_one_list = len({network.file for network in networks}) == 1 and networks[0].layout == "edges"
    for g, own in enumerate(values):
        if is_one_list:  # a group that has no rows has no such pairs
            own[~given[g] & given.any(axis=0)] = np.where(np.eye(own.shape[1]), np.nan, 0.0)
            given[g] = given.any(axis=0)
        if len(waves) > 1 and not given[g, -1]:
            own[-1] = own[-2]
    if lacking := [waves.names[wave] for wave in np.flatnonzero(~given[:, :-1].all(axis=0))]:
        where = listing(f"'{groups[g]}'" for g in np.flatnonzero(~given[:, :-1].all(axis=1)))
        reading.warn(
            f"[data.pairs] {name}",
            f"nothing is given for wave {listing(lacking)}{f' of group {where}' * (groups != [''])}, so it is "
            "missing there.",
        )
