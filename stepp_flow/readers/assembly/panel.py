"""From the files of a data set to one panel."""

from collections import defaultdict
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from stepp_flow.errors import InputError, listing
from stepp_flow.panel import limits
from stepp_flow.panel.groups import as_groups, joined_dyads
from stepp_flow.panel.names import full_names
from stepp_flow.panel.recode import recode
from stepp_flow.panel.variables import DYAD_LISTS, make_panel, text, variable
from stepp_flow.readers.actors.blocks import PRESENT, axis_of, place
from stepp_flow.readers.actors.tables import ids_of
from stepp_flow.readers.actors.values import ActorValues, Entry
from stepp_flow.readers.assembly.files import open_files, waves_of
from stepp_flow.readers.assembly.pairs import read_pairs
from stepp_flow.readers.assembly.presence import (
    declared_nonrespondents,
    listed_actors,
    missed_waves,
    present_actors,
)
from stepp_flow.readers.grids.cells import Cells
from stepp_flow.readers.groups.dealing import Group, split_files
from stepp_flow.readers.groups.signs import columns_by_actor, warn_of_groups
from stepp_flow.readers.reading import Reading
from stepp_flow.readers.ties.arrays import examples, is_directed, tie_arrays, warn_of_ties
from stepp_flow.readers.ties.matching import Mask, Matched, match_ids
from stepp_flow.readers.ties.network import TIE
from stepp_flow.readers.ties.sense import check_sense, refuse_blocks
from stepp_flow.readers.waves.names import Waves


@dataclass
class _Part:
    """One group, as far as it can be read without the others."""

    group: Group
    entries: dict[str, list[Entry]]
    matched: dict[int, Matched]
    present: Mask
    missed: list[int]


def assemble(reading: Reading) -> xr.Dataset:
    """Read each file, settle the waves, deal the files to their groups, and match each group's ties to its actors."""
    try:
        return _assemble(reading)
    except InputError as error:
        error.args = (reading.unstacked(str(error)),)
        raise


def _assemble(reading: Reading) -> xr.Dataset:
    files = open_files(reading)
    waves = waves_of(files, reading)
    groups = split_files(files, waves, reading)
    grouped, file = "" not in groups, next(iter(groups.values())).roster.file
    actors = np.array(
        [a for name, g in groups.items() for a in full_names(name, list(g.roster.ids))], dtype=object
    )
    limits.ACTORS.check(len(actors), file)
    limits.ACTOR_WAVES.check(len(waves) * len(actors), file)
    tied = {
        wave
        for group in groups.values()
        for wave, network in group.networks
        if (network.meaning == TIE).any()
    }
    parts = {}
    for name, group in groups.items():
        with reading.of_group(name) as own:
            parts[name] = _part(group, waves, tied if grouped else set(), own)
    present = np.concatenate([part.present for part in parts.values()], axis=1)
    if not (peopled := present.any(axis=1)).all():
        raise InputError(
            f"{file}: nobody is present in wave {waves.names[peopled.argmin()]}. Add its actors, or leave "
            "that wave out."
        )
    sizes = {name: len(group.roster) for name, group in groups.items()}
    entries = _joined_entries(list(parts.values()))
    limits.VALUES.check(len(waves) * len(actors) * len(entries), file)
    arrays = _states(ActorValues(entries, present, actors, sizes, waves, reading), reading)
    if files.has_ties:
        arrays |= _ties(parts, waves, reading)
    if not grouped:
        ties = arrays.get("ties", np.empty((0, 3), dtype=int))[:, 1:]
        warn_of_groups(_columns(groups[""]), ties, len(actors), file, reading)
    panel = _without_the_never_present(
        make_panel(waves=waves.coordinate, actors=actors, present=present, **arrays)
    )
    names, pair = read_pairs(groups, [part.present for part in parts.values()], waves, reading)
    if pair is not None:
        panel = panel.assign(pair=variable("pair", pair)).assign_coords(pair_covariate=text(names))
    if grouped:
        sizes = {name: int(part.present.any(axis=0).sum()) for name, part in parts.items()}
        panel = as_groups(panel, {name: size for name, size in sizes.items() if size})
    if reading.spec.nomination_limit and files.has_ties:
        panel.attrs["nomination_limit"] = reading.spec.nomination_limit
    panel.attrs["warnings"] = reading.warnings(grouped)
    panel = recode(panel.assign_attrs(recoded=True), reading.model) if reading.model else panel
    account = {"files": reading.account.entries(), "waves": reading.account.order, "ties": examples(panel)}
    return panel.assign_attrs(reading=account)


def _part(group: Group, waves: Waves, tied: set[int], reading: Reading) -> _Part:
    """`tied` are the waves in which some group has ties."""
    entries = _entries(group, waves, reading)
    _check_observations(group, entries, waves)
    listed = listed_actors(group, entries, waves)
    matched = _match(group, listed, waves, reading)
    missed = missed_waves(matched, tied)
    present = present_actors(group, listed, matched, missed, waves, reading)
    for wave, match in matched.items():
        refuse_blocks(match, present[wave], partial(_columns, group))
    entries.pop(PRESENT, None)
    return _Part(group, entries, matched, present, missed)


def _columns(group: Group) -> dict[str, Cells]:
    tables = [(table, group.roster.exactly(ids_of(table).cells)) for table in group.files.tables]
    return columns_by_actor(tables, len(group.roster))


def _entries(group: Group, waves: Waves, reading: Reading) -> dict[str, list[Entry]]:
    """Each variable's cells, by wave and actor."""
    roster = group.roster
    entries: dict[str, list[Entry]] = defaultdict(list)
    for blocks in (group.files.blocks, *group.covariates):
        found: dict[int, Any] = {}
        for wave, block in place(blocks, waves):
            ids = block.ids
            if id(ids) not in found:
                found[id(ids)] = roster.find(ids.cells, ids.file, reading)
                reading.warn(
                    ids.file, f"not an actor of {roster.file}, so left out.", ids.rows[found[id(ids)] < 0]
                )
            known = found[id(ids)] >= 0
            for name, column in block.values.items():
                if twin := next((entry.column for entry in entries[name] if entry.wave == wave), None):
                    raise InputError(
                        f"{column.file}, column {column.name}: '{name}' in wave {waves.names[wave]} is also "
                        f"in {twin.file}, column {twin.name}. Keep one of the two."
                    )
                entries[name].append(Entry(wave, found[id(ids)][known], column[known]))
                purpose = "presence" if name == PRESENT else name
                reading.account.use(
                    column.file, column.name, purpose + " by wave" * bool(block.when and not block.roll)
                )
    return dict(entries)


def _joined_entries(parts: list[_Part]) -> dict[str, list[Entry]]:
    joined: dict[str, list[Entry]] = defaultdict(list)
    start = 0
    for part in parts:
        for name, entries in part.entries.items():
            joined[name] += [entry._replace(actors=entry.actors + start) for entry in entries]
        start += len(part.group.roster)
    return dict(joined)


def _check_observations(group: Group, entries: dict[str, list[Entry]], waves: Waves) -> None:
    roster = group.roster
    if any(axis_of(name) is not None for name in entries) or (
        not place(group.files.blocks, waves) and group.files.blocks
    ):
        return
    if not group.files.has_ties:
        raise InputError(
            f"{roster.file}: there are neither positions nor ties. Add the columns z1, z2 and so on, or name a "
            'file of ties, as in ties = "ties.csv".'
        )
    limits.ACTORS_WITH_TIES.check(len(roster), roster.file)
    limits.DYADS.check(len(waves) * len(roster) ** 2, roster.file)


def _match(group: Group, listed: Mask, waves: Waves, reading: Reading) -> dict[int, Matched]:
    matched: dict[int, Matched] = {}
    for wave, network in group.networks:
        if wave in matched:
            raise InputError(
                f"{network.when.place}: the ties of wave {waves.names[wave]} are also in "
                f"{matched[wave].network.file}. Keep each wave in one file."
            )
        actors = match_ids(network, group.roster, listed[wave], reading)
        matched[wave] = Matched(network, actors, group.roster, waves.names[wave], reading)
    return matched


def _ties(parts: dict[str, _Part], waves: Waves, reading: Reading) -> dict[str, Any]:
    matched = [match for part in parts.values() for match in part.matched.values()]
    check_sense(matched, reading)
    directed, by_group = is_directed(matched, reading), []
    for name, part in parts.items():
        with reading.of_group(name) as own:
            declared = declared_nonrespondents(part.group, part.present, part.missed, waves, own)
            by_group.append(tie_arrays(part.matched, part.present, declared, directed))
    sizes = [len(part.group.roster) for part in parts.values()]
    arrays: dict[str, Any] = {
        name: joined_dyads([found[name] for found in by_group], sizes) for name in DYAD_LISTS
    }
    warn_of_ties(
        arrays["ties"], directed, waves, listing(reading.spec.ties or reading.spec.actors, 2), reading
    )
    respondent = np.concatenate([found["respondent"] for found in by_group], axis=1)
    return arrays | {"respondent": respondent, "directed": directed}


def _states(values: ActorValues, reading: Reading) -> dict[str, Any]:
    model = reading.model
    found: dict[str, tuple[NDArray[np.integer], list[str]]]
    if model:
        found = {
            name: values.own_numbers(name, c) if c.numeric or c.cuts else (values.levels(name, c), c.labels)
            for name, c in model.covariates.items()
        }
    else:
        found = {name: values.own_levels(name) for name in values.entries if axis_of(name) is None}
    level = np.empty((*values.present.shape, len(found)), dtype=np.int32)
    for at, (indices, _) in enumerate(found.values()):
        level[..., at] = indices
    return {
        "levels": {name: labels for name, (_, labels) in found.items()},
        "level": level,
        "position": values.positions(),
        "mass": values.masses(model.mass) if model and model.mass else None,
    }


def _without_the_never_present(panel: xr.Dataset) -> xr.Dataset:
    kept = panel["present"].to_numpy().any(axis=0)
    for name in set(DYAD_LISTS) & set(panel.variables):
        rows = panel[name].to_numpy()
        rows[:, 1:] = (np.cumsum(kept) - 1)[rows[:, 1:]]
    return panel if kept.all() else panel.isel(actor=kept)
