"""Panels of several groups, such as classes, between which there are no ties.

The variable `group` indexes `attrs["groups"]`, which is in natural order. Each group's actors stand together,
in that order. A panel without the variable is one group, whose name is empty.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from stepp_flow.errors import InputError
from stepp_flow.panel.dyads import listed_dyads
from stepp_flow.panel.names import full_names, natural
from stepp_flow.panel.pairs import pair_covariates_of, stacked_pairs
from stepp_flow.panel.variables import DYAD_LISTS, text, variable


def group_slices(panel: xr.Dataset) -> dict[str, slice]:
    """Where each group's actors are."""
    if "group" not in panel:
        return {"": slice(0, panel.sizes["actor"])}
    names = panel.attrs["groups"]
    starts = np.searchsorted(panel["group"].to_numpy(), np.arange(len(names) + 1)).tolist()
    return {name: slice(starts[g], starts[g + 1]) for g, name in enumerate(names)}


def split_groups(panel: xr.Dataset) -> dict[str, xr.Dataset]:
    """Each group as an ungrouped panel with all the waves. Its actors keep their names."""
    if "group" not in panel:
        return {"": panel}
    slices = group_slices(panel)
    dyads = {name: _by_group(panel, name) for name in DYAD_LISTS if name in panel}
    rest = panel.drop_vars(["group", *dyads])
    rest.attrs = {key: value for key, value in panel.attrs.items() if key != "groups"}
    return {
        group: rest.isel(
            actor=actors, partner=slice(actors.stop - actors.start), missing_dims="ignore"
        ).assign({name: variable(name, shifted(rows[g], -actors.start)) for name, rows in dyads.items()})
        for g, (group, actors) in enumerate(slices.items())
    }


def last_wave(present: NDArray[np.bool_]) -> int:
    """The last wave in which anyone of a group is `present` (wave, actor). A group may miss the later ones."""
    return int(np.flatnonzero(present.any(axis=1)).max(initial=0))


def _by_group(panel: xr.Dataset, name: str) -> list[NDArray[np.int32]]:
    rows = listed_dyads(panel, name)
    group = panel["group"].to_numpy()[rows[:, 1]]
    sizes = np.bincount(group, minlength=len(panel.attrs["groups"]))
    return np.split(rows[np.argsort(group, kind="stable")], np.cumsum(sizes)[:-1])


def shifted(rows: NDArray[Any], by: int) -> NDArray[Any]:
    """Rows of wave, source and target, with `by` added to the actors' indices."""
    return rows + np.array([0, by, by], dtype=rows.dtype)


def joined_dyads(by_group: list[NDArray[Any]], sizes: list[int]) -> NDArray[Any]:
    """Each group's rows of wave, source and target as those of the whole, in order."""
    starts = np.cumsum([0, *sizes[:-1]]).tolist()
    rows = np.concatenate([shifted(rows, start) for rows, start in zip(by_group, starts, strict=True)])
    return rows[np.lexsort(rows.T[::-1])]


def as_groups(panel: xr.Dataset, sizes: Mapping[str, int]) -> xr.Dataset:
    """The panel with its actors dealt, in their order, into groups of these sizes."""
    if (again := pd.Index(panel["actor"].to_numpy()).duplicated()).any():
        raise InputError(
            f"two actors of different groups are both called '{panel['actor'].to_numpy()[again][0]}'. "
            "Rename one of the groups."
        )
    group = np.repeat(np.arange(len(sizes)), list(sizes.values()))
    return panel.assign(group=variable("group", group)).assign_attrs(groups=list(sizes))


def join_groups(groups: Mapping[str, xr.Dataset]) -> xr.Dataset:
    """One panel of ungrouped ones with the same waves and levels: the inverse of `split_groups`.

    Variables that are not by actor, and attributes, are those of the first group.
    """
    if list(groups) == [""]:
        return groups[""]
    panels = {name: groups[name] for name in sorted(groups, key=natural)}
    first = next(iter(panels.values()))
    for name, panel in panels.items():
        if "group" in panel or _shape(panel) != _shape(first):
            raise InputError(
                f"group '{name}' has groups of its own, or other waves, variables or levels than the first. "
                "Read all the groups with one call of read_panel."
            )
    sizes = {name: panel.sizes["actor"] for name, panel in panels.items()}
    joined = {
        name: xr.Variable.concat([panel.variables[name] for panel in panels.values()], "actor")
        for name, array in first.data_vars.items()
        if "actor" in array.dims and name != "pair"
    }
    if "pair" in first:
        joined["pair"] = variable(
            "pair", stacked_pairs([pair_covariates_of(panel) for panel in panels.values()])
        )
    dyads = [name for name in DYAD_LISTS if name in first]
    for name in dyads:
        rows = [listed_dyads(panel, name) for panel in panels.values()]
        joined[name] = variable(name, joined_dyads(rows, list(sizes.values())))
    actors = [a for name, p in panels.items() for a in full_names(name, p["actor"].to_numpy().tolist())]
    rest = first.drop_dims("actor").drop_vars(dyads)
    return as_groups(rest.assign_coords(actor=text(actors)).assign(joined), sizes)


def _shape(panel: xr.Dataset) -> tuple[Any, ...]:
    """What groups must have in common."""
    waves = panel["wave"].to_numpy().tolist()
    return waves, set(panel.data_vars), panel.attrs["levels"], panel.attrs.get("directed")
