"""A panel's sparse ties as matrices, for the methods that visit every dyad."""

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from stepp_flow.panel import limits
from stepp_flow.panel.variables import DYAD_FIELDS, MISSING


def check_dyads(panel: xr.Dataset) -> None:
    """Refuse a panel whose dyads are too many to visit, in any one group."""
    waves, actors = panel["present"].shape
    if "group" in panel:
        actors = int(np.bincount(panel["group"].to_numpy()).max())
    limits.ACTORS_WITH_TIES.check(actors, "the data")
    limits.DYADS.check(waves * actors**2, "the data")


def tie_matrices(panel: xr.Dataset) -> NDArray[np.bool_]:
    """(wave, source, target): whether the tie was reported."""
    return _matrices(panel, "ties")


def observed_dyads(panel: xr.Dataset) -> NDArray[np.bool_]:
    """(wave, source, target): the dyads in the tie likelihood. An undirected pair is there once, source < target."""
    present, respondent = panel["present"].to_numpy(), panel["respondent"].to_numpy()
    observed = ~_matrices(panel, "unknown_dyads") & respondent[:, :, None] & present[:, None, :]
    observed &= ~np.eye(present.shape[1], dtype=np.bool_)
    return observed if panel.attrs["directed"] else np.triu(observed | observed.transpose(0, 2, 1))


def tie_states(panel: xr.Dataset) -> NDArray[np.int8]:
    """(wave, source, target): 1 for a tie, 0 for none, and -1 where it is not known. Undirected ones both ways."""
    known = observed_dyads(panel)
    if not panel.attrs["directed"]:
        known |= known.transpose(0, 2, 1)
    return np.where(known, tie_matrices(panel), np.int8(MISSING))


def listed_dyads(panel: xr.Dataset, name: str) -> NDArray[np.int32]:
    """The rows of `ties` or `unknown_dyads`, without padding. A simulated replicate has no unknown dyads."""
    rows = panel[name].to_numpy() if name in panel else np.empty((0, len(DYAD_FIELDS)), dtype=np.int32)
    return rows[rows[:, 0] >= 0]


def _matrices(panel: xr.Dataset, name: str) -> NDArray[np.bool_]:
    if len(panel.attrs.get("groups", ())) > 1:
        raise ValueError("there are no dyads between groups: make matrices of each part of split_groups")
    check_dyads(panel)
    waves, actors = panel["present"].shape
    rows = listed_dyads(panel, name)
    matrices = np.zeros((waves, actors, actors), dtype=np.bool_)
    matrices[tuple(rows.T)] = True
    return matrices
