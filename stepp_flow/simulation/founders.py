"""The actors with whom a world starts, when they are a panel's."""

import numpy as np
import xarray as xr

from stepp_flow.kernels.compiling import Floats
from stepp_flow.panel.groups import join_groups, split_groups
from stepp_flow.panel.variables import DYAD_LISTS


def founders_of(panel: xr.Dataset, waves: int) -> tuple[xr.Dataset, Floats]:
    """Those present in a recoded panel's first wave, as a panel, and their numbers (wave, actor, numeric).

    A group that missed the first wave starts from its own first. Numbers are the panel's as far as it has them,
    and the last known ones from there on.
    """
    firsts, numbers = {}, []
    for name, group in split_groups(panel).items():
        present = group["present"].to_numpy()
        wave = int(present.any(axis=1).argmax()) if name else 0
        group = group.isel(actor=present[wave])
        firsts[name] = group.isel(wave=[wave])
        if name:
            firsts[name] = firsts[name].drop_vars(DYAD_LISTS, errors="ignore").assign_coords(wave=[1])
        number = group["number"].to_numpy() if "number" in group else np.empty((*group["present"].shape, 0))
        numbers.append(_carried_forward(number[wave:], waves))
    return join_groups(firsts), np.concatenate(numbers, axis=1)


def _carried_forward(number: Floats, waves: int) -> Floats:
    carried = number[np.minimum(np.arange(waves), len(number) - 1)]
    for wave in range(1, waves):
        np.copyto(carried[wave], carried[wave - 1], where=np.isnan(carried[wave]))
    return carried
