"""The actors with whom a world starts, when they are a panel's."""

from collections.abc import Sequence
from itertools import accumulate, pairwise

import numpy as np
import xarray as xr

from stepp_flow.kernels.compiling import Flags, Floats
from stepp_flow.panel.groups import join_groups, split_groups
from stepp_flow.panel.pairs import pair_covariates_of, pairs_among, stacked_pairs
from stepp_flow.panel.variables import DYAD_LISTS


def founders_of(panel: xr.Dataset, waves: int) -> tuple[xr.Dataset, Floats]:
    """Those present in a recoded panel's first wave, as a panel, and their numbers (wave, actor, numeric).

    A group that missed the first wave starts from its own first. Numbers are the panel's as far as it has them,
    and the last known ones from there on.
    """
    firsts, numbers = {}, []
    for name, group in split_groups(panel).items():
        present = group["present"].to_numpy()
        wave = _first_wave(name, present)
        group = group.drop_dims(["partner", "pair_covariate"], errors="ignore").isel(actor=present[wave])
        firsts[name] = group.isel(wave=[wave])
        if name:
            firsts[name] = firsts[name].drop_vars(DYAD_LISTS, errors="ignore").assign_coords(wave=[1])
        number = group["number"].to_numpy() if "number" in group else np.empty((*group["present"].shape, 0))
        numbers.append(_carried_forward(number[wave:], waves))
    return join_groups(firsts), np.concatenate(numbers, axis=1)


def founders_pairs(panel: xr.Dataset, waves: int, places: Sequence[int]) -> Floats:
    """The founders' covariates of pairs, carried forward like their numbers, in groups with so many `places`."""
    parts = []
    for (name, group), size in zip(split_groups(panel).items(), places, strict=True):
        present = group["present"].to_numpy()
        wave = _first_wave(name, present)
        parts.append(
            _carried_forward(
                pairs_among(pair_covariates_of(group)[wave:], np.flatnonzero(present[wave]), size), waves
            )
        )
    return stacked_pairs(parts)


def consecutive(sizes: Sequence[int]) -> list[slice]:
    """The slices of groups of these sizes that stand side by side."""
    return [slice(start, stop) for start, stop in pairwise(accumulate(sizes, initial=0))]


def joiner_names(group: str, founders: list[str], places: int) -> list[str]:
    """Names for the rest of a group's `places`, with a prefix that no founder's name has."""
    within, prefix = f"{group}/" if group else "", "joiner "
    while places > len(founders) and any(name.startswith(within + prefix) for name in founders):
        prefix = f"new {prefix}"
    return [f"{within}{prefix}{number + 1}" for number in range(places - len(founders))]


def _first_wave(group: str, present: Flags) -> int:
    return int(present.any(axis=1).argmax()) if group else 0


def _carried_forward(number: Floats, waves: int) -> Floats:
    """`number` (wave, …) over so many `waves`, with the last known value wherever it is missing or has run out."""
    carried = number[np.minimum(np.arange(waves), len(number) - 1)]
    for wave in range(1, waves):
        np.copyto(carried[wave], carried[wave - 1], where=np.isnan(carried[wave]))
    return carried
