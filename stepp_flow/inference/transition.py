"""The model evaluated on a panel: its log-likelihood, and the law of each actor's next step."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from stepp_flow.errors import InputError, listing
from stepp_flow.kernels import likelihood
from stepp_flow.kernels.compiling import Floats
from stepp_flow.kernels.law import law_of, normalize
from stepp_flow.kernels.springs import spring_sums
from stepp_flow.model.layout import layout_of
from stepp_flow.model.parameters import parameter_vector
from stepp_flow.model.spec import Model
from stepp_flow.panel.recode import recode
from stepp_flow.panel.states import states_of
from stepp_flow.panel.variables import MISSING, text


def log_likelihood(model: Model, parameters: Mapping[str, float], panel: xr.Dataset) -> float:
    """The log-likelihood of a panel with positions, given its first wave. It has every constant, and no migration."""
    layout = layout_of(model)
    transitions = likelihood.transitions_of(layout, states_of(recode(panel, model)))
    return likelihood.log_likelihood(layout, parameter_vector(model, parameters), transitions)


def transition(model: Model, parameters: Mapping[str, float], panel: xr.Dataset, wave: Any) -> xr.Dataset:
    """The exact law of the step that each actor present in `wave` takes next.

    For each `candidate`, a combination of next levels that `next_level` spells out, this gives its
    `probability`, and the `mean` and the `variance` per axis of the normal next position.
    """
    panel, layout = recode(panel, model), layout_of(model)
    if wave not in (waves := panel["wave"].to_numpy().tolist()):
        raise InputError(f"the panel has no wave {wave!r}. Use one of: {listing(waves)}.")
    position, level, present, mass = (array[waves.index(wave)] for array in states_of(panel))
    egos = np.flatnonzero(present)
    sums = spring_sums(layout, position, level, present, mass, egos)
    law = law_of(layout, parameter_vector(model, parameters), sums, level[egos].T.copy(), 0, len(egos))
    normalize(law.log_mass)
    labels = [covariate.labels for covariate in model.discrete.values()]
    next_level = [[labels[c][i] for c, i in enumerate(row)] for row in layout.candidate_levels]
    return xr.Dataset(
        {
            "probability": (("actor", "candidate"), law.log_mass.T),
            "mean": (("actor", "candidate", "axis"), position[egos, None] + law.mean.transpose(2, 0, 1)),
            "variance": (("actor", "candidate"), 0.5 / law.weight.T),
            "next_level": (("candidate", "covariate"), np.array(next_level, dtype=object)),
        },
        {"actor": panel["actor"].to_numpy()[egos], "covariate": text(list(model.discrete))},
    )


def kept_shares(model: Model, fit: xr.Dataset) -> tuple[Floats, Floats]:
    """By parameter, the share who keep their level: as the fit implies, and as observed. NaN for forces."""
    layout, theta = layout_of(model), np.array(fit["estimate"])
    transitions = likelihood.transitions_of(layout, states_of(fit))
    steps, (implied, observed) = transitions.move.shape[1], np.zeros((2, 2, len(theta)))
    for start in range(0, steps, 4096):
        stop = min(start + 4096, steps)
        probability = law_of(layout, theta, transitions.sums, transitions.before, start, stop).log_mass
        normalize(probability)
        for c, persistence in enumerate(layout.persistence):
            before, after = transitions.before[c, start:stop], transitions.after[c, start:stop]
            keeps = (probability * (layout.candidate_levels[:, c, None] == before)).sum(axis=0)
            counted = (before != MISSING) & (persistence[before] >= 0)
            for total, values, rows in (
                (implied, keeps, counted),
                (observed, before == after, counted & (after >= 0)),
            ):
                total[0] += np.bincount(persistence[before[rows]], values[rows], len(theta))
                total[1] += np.bincount(persistence[before[rows]], minlength=len(theta))
    with np.errstate(invalid="ignore"):
        return implied[0] / implied[1], observed[0] / observed[1]
