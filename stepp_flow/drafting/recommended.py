"""The model that `stepp new` writes. To change what is recommended, change this file alone."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

# For data that hold ties and no positions.
SPACE = {"dimensions": 4, "atomic_drift": False, "stationary": True}
DIRECTED_TIES = {"reciprocity": True, "memory": True, "activity": True, "popularity": True}
UNDIRECTED_TIES = {"memory": True, "activity": True}
BEHAVIOR = {"selection": True, "influence": "likely_friends", "skip_missing_starts": True}
ADJUSTMENT = {"hidden_likeness": True}  # which a joint fit cannot have beside forces
CONTROL_WITH_LEVELS = {"selection": True}

# For data with positions, whose movements show the paper's forces directly.
BEHAVIOR_WITH_POSITIONS = {"homophily": "attraction", "influence": "neighbors"}

# What --forces adds to the behavior.
FORCES = {"homophily": "attraction", "heterophily": "repulsion"}


def recommended_model(
    panel: xr.Dataset, declared: Mapping[str, Mapping[str, Any]], behavior: str | None, forces: bool
) -> dict[str, Any]:
    """The `[model]` table. `declared` has the levels of the behavior and of the controls, by their names."""
    from_ties = "position" not in panel
    controls = [name for name in declared if name != behavior]
    covariates = {name: dict(keys) for name, keys in declared.items()}
    for name, keys in covariates.items():
        if name == behavior:
            keys |= BEHAVIOR if from_ties else BEHAVIOR_WITH_POSITIONS
            keys |= FORCES if forces else ADJUSTMENT if from_ties else {}
            keys |= {"predictors": controls} if controls else {}
        elif from_ties and "levels" in keys:
            keys |= CONTROL_WITH_LEVELS
    if not from_ties:
        return {"dimensions": panel.sizes["axis"], "covariates": covariates}
    ties = DIRECTED_TIES if panel.attrs["directed"] else UNDIRECTED_TIES
    return {**SPACE, "ties": ties, "covariates": covariates}
