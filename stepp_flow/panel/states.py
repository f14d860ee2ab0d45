"""A panel's states as the bare arrays that kernels work on."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from stepp_flow.errors import InputError
from stepp_flow.kernels.compiling import Floats
from stepp_flow.kernels.step import States
from stepp_flow.kernels.traits import traits
from stepp_flow.model.spec import Model
from stepp_flow.panel.variables import MISSING, make_panel


def states_of(panel: xr.Dataset) -> States:
    """A copy of a recoded panel's states. Without masses, each is 1."""
    if "position" not in panel:
        raise InputError(
            "these data have no positions. Add the columns z1, z2, … to the actors, or estimate positions "
            'from the ties with method = "joint".'
        )
    present = np.array(panel["present"], dtype=np.bool_, order="C")
    mass = np.where(present, panel.get("mass", 1.0), np.nan)
    return States(
        np.array(panel["position"], dtype=np.float64, order="C"),
        np.array(panel["level"], dtype=np.int8, order="C"),
        present,
        np.ascontiguousarray(mass),
    )


def traits_of(panel: xr.Dataset) -> Floats:
    """(wave, actor, trait) of a recoded panel: see `kernels.traits`."""
    level = panel["level"].to_numpy()
    return traits(
        level, panel["number"].to_numpy() if "number" in panel else np.empty((*level.shape[:-1], 0))
    )


def blank_states(
    waves: int, actors: int, dimensions: int, covariates: int, replicates: int | None = None
) -> States:
    """States with nobody present. With `replicates`, that axis comes first."""
    shape = (waves, actors) if replicates is None else (replicates, waves, actors)
    return States(
        np.full((*shape, dimensions), np.nan),
        np.full((*shape, covariates), MISSING, dtype=np.int8),
        np.zeros(shape, dtype=np.bool_),
        np.full(shape, np.nan),
    )


def panel_from(
    model: Model, states: States, waves: Sequence[Any], actors: Sequence[str], **more: Any
) -> xr.Dataset:
    """The panel of the model's `states`, with `more` arguments for `make_panel`."""
    arrays: dict[str, Any] = states._asdict() | ({} if model.mass else {"mass": None}) | more
    levels = {name: covariate.labels for name, covariate in model.discrete.items()}
    return make_panel(
        waves=waves, actors=actors, levels=levels, numeric=model.numeric, pairs=model.pairs, **arrays
    ).assign_attrs(recoded=True)
