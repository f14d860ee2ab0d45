"""From the files of a data set to one panel."""

from collections import defaultdict
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from stepp_flow.errors import InputError, listing
from stepp_flow.panel import limits
from stepp_flow.panel.recode import recode
from stepp_flow.panel.variables import make_panel
from stepp_flow.readers.actors.blocks import PRESENT, Block, axis_of, place
from stepp_flow.readers.actors.roster import Roster
from stepp_flow.readers.actors.side_files import covariate_blocks
from stepp_flow.readers.actors.values import Entry, Values
from stepp_flow.readers.files import Files, open_files, roster_of, waves_of
from stepp_flow.readers.presence import declared_nonrespondents, listed_actors, present_actors
from stepp_flow.readers.reading import Reading
from stepp_flow.readers.ties.arrays import tie_arrays
from stepp_flow.readers.ties.matching import Mask, Matched, match_ids
from stepp_flow.readers.waves import Waves


def assemble(reading: Reading) -> xr.Dataset:
    files = open_files(reading)
    waves, roster = waves_of(files, reading), roster_of(files, reading)
    limits.ACTOR_WAVES.check(len(waves) * len(roster), roster.file)
    entries = _entries(files, roster, waves, reading)
    limits.VALUES.check(len(waves) * len(roster) * len(entries), roster.file)
    _check_observations(files, entries, roster, waves, reading)
    listed = listed_actors(files, entries, roster, waves)
    matched = _match(files, listed, roster, waves, reading)
    present = present_actors(files, listed, matched, roster, waves, reading)
    entries.pop(PRESENT, None)
    arrays = _states(Values(entries, present, roster, waves, reading), reading)
    if files.has_ties:
        declared = declared_nonrespondents(files, present, roster, waves, reading)
        file = listing(reading.spec.ties or reading.spec.actors, 2)
        arrays |= tie_arrays(matched, present, declared, waves, file, reading)
    panel = _without_the_never_present(
        make_panel(waves=waves.coordinate, actors=roster.ids, present=present, **arrays)
    )
    if reading.spec.nomination_limit and files.has_ties:
        panel.attrs["nomination_limit"] = reading.spec.nomination_limit
    panel.attrs["warnings"] = reading.warnings
    return recode(panel.assign_attrs(recoded=True), reading.model) if reading.model else panel


def _entries(files: Files, roster: Roster, waves: Waves, reading: Reading) -> dict[str, list[Entry]]:
    """Each variable's cells, by wave and actor."""
    groups: list[list[Block]] = [files.blocks]
    for name, file in files.covariates.items():
        groups.append(covariate_blocks(name, reading.spec.covariates[name], file, roster, waves, reading))
    entries: dict[str, list[Entry]] = defaultdict(list)
    for blocks in groups:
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
                        "in "
                        f"{twin.file}, column {twin.name}. Keep one of the two."
                    )
                entries[name].append(Entry(wave, found[id(ids)][known], column[known]))
    return dict(entries)


def _check_observations(
    files: Files, entries: dict[str, list[Entry]], roster: Roster, waves: Waves, reading: Reading
) -> None:
    if any(axis_of(name) is not None for name in entries):
        return
    if not files.has_ties:
        raise InputError(
            f"{roster.file}: there are neither positions nor ties. Add the columns z1, z2 and so on, "
            "or name a "
            'file of ties, as in ties = "ties.csv".'
        )
    limits.ACTORS_WITH_TIES.check(len(roster), roster.file)
    limits.DYADS.check(len(waves) * len(roster) ** 2, roster.file)


def _match(files: Files, listed: Mask, roster: Roster, waves: Waves, reading: Reading) -> dict[int, Matched]:
    matched: dict[int, Matched] = {}
    for wave, network in zip(waves.locate([n.when for n in files.networks]), files.networks, strict=True):
        if wave in matched:
            raise InputError(
                f"{network.when.place}: the ties of wave {waves.names[wave]} are also in "
                f"{matched[wave].network.file}. Keep each wave in one file."
            )
        actors = match_ids(network, roster, listed[wave], reading)
        matched[wave] = Matched(network, actors, roster, waves.names[wave], reading)
    return matched


def _states(values: Values, reading: Reading) -> dict[str, Any]:
    model = reading.model
    found: dict[str, tuple[NDArray[np.integer], list[str]]]
    if model:
        found = {name: (values.levels(name, c), c.labels) for name, c in model.covariates.items()}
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
    for name in {"ties", "unknown_dyads"} & set(panel.variables):
        rows = panel[name].to_numpy()
        rows[:, 1:] = (np.cumsum(kept) - 1)[rows[:, 1:]]
    return panel if kept.all() else panel.isel(actor=kept)
