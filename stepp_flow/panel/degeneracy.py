"""Warnings about data that can be fitted, but that say too little or that the model cannot have produced."""

import numpy as np
import xarray as xr

from stepp_flow.errors import listing
from stepp_flow.model.parameters import parameter_names
from stepp_flow.model.spec import Model
from stepp_flow.panel.dyads import listed_dyads
from stepp_flow.panel.variables import MISSING

ONE_VALUE = "the covariate has one value only"
STEPS_PER_PARAMETER = 2
USUAL_STEPS = 1e-3, 1e2  # lengths well inside those that the range of basic drift can express


def degeneracy_warnings(panel: xr.Dataset, model: Model) -> list[str]:
    """For a recoded panel. Nothing if nobody takes a step, as no fit is then made."""
    present = panel["present"].to_numpy()
    stays = present[:-1] & present[1:]
    if not stays.any():
        return []
    warnings = []
    if stays.sum() < STEPS_PER_PARAMETER * (parameters := len(parameter_names(model))):
        warnings.append(
            f"Too few steps: the data have {stays.sum()} (an actor in two consecutive waves) for {parameters} "
            "parameters, so no estimate or interval can be trusted."
        )
    warnings += [
        f"'{name}' has one value only: everyone has {label}, in every wave. The data say nothing of its selection or "
        "influence, so it has no totals, and none of its estimates or interventions can be trusted. Check its "
        "column and its levels, or take it out of the model."
        for name, label in unvarying(panel, model).items()
    ]
    known = panel["level"].to_numpy() != MISSING
    for c, (name, covariate) in enumerate(model.discrete.items()):
        if (
            covariate.persistence != "fixed"
            and known[..., c].any()
            and not (known[:-1] & known[1:])[..., c].any()
        ):
            warnings.append(
                f"Nobody's '{name}' is known in two consecutive waves, so its persistence cannot be trusted."
            )
    if "position" in panel:
        return warnings + _moves(np.diff(panel["position"].to_numpy(), axis=0)[stays])
    return warnings + (_thin_waves(panel) if "ties" in panel else [])


def unvarying(panel: xr.Dataset, model: Model) -> dict[str, str]:
    """The covariates of which only one value was ever observed, each with that value."""
    level, found = panel["level"].to_numpy(), {}
    for c, (name, covariate) in enumerate(model.discrete.items()):
        held = np.setdiff1d(level[..., c], [MISSING])
        if len(held) == 1:
            found[name] = covariate.labels[held[0]]
    for name in model.numeric:
        numbers = panel["number"].sel(numeric=name).to_numpy()
        if len(held := np.unique(numbers[~np.isnan(numbers)])) == 1:
            found[name] = f"{held[0]:g}"
    return found


def _moves(moves: np.ndarray) -> list[str]:
    warnings, moved = [], moves.any(axis=1)
    if not moved.any():
        return []
    if moved.mean() < 0.9:
        warnings.append(
            f"In {1 - moved.mean():.0%} of the steps the actor does not move at all, which the model rules out, "
            "so the forces are overstated. Check for positions that were carried forward or rounded."
        )
    if unused := [f"z{axis + 1}" for axis in np.flatnonzero(~moves.any(axis=0))]:
        warnings.append(
            f"Nobody moves along {listing(unused)}, so the forces are overstated. Leave that out of the "
            "positions and lower the dimensions."
        )
    if not USUAL_STEPS[0] <= (typical := np.median(np.abs(moves[moved]).max(axis=1))) <= USUAL_STEPS[1]:
        warnings.append(
            f"A typical step is {typical:.2g} long, so the forces may be cut off at the ends of their range. "
            "Rescale the positions so that it is near 1."
        )
    return warnings


def _thin_waves(panel: xr.Dataset) -> list[str]:
    present, ties = panel["present"].to_numpy(), listed_dyads(panel, "ties")
    placed = np.zeros_like(present)
    placed[ties[:, 0], ties[:, 1]] = placed[ties[:, 0], ties[:, 2]] = True
    thin = 2 * np.minimum(placed.sum(axis=1), panel["respondent"].to_numpy().sum(axis=1)) < present.sum(
        axis=1
    )
    if not thin.any():
        return []
    return [
        f"Most actors have no tie, or did not respond, in wave {listing(panel['wave'].to_numpy()[thin])}. Their "
        "positions there come from the model and not from the data, which can distort the forces."
    ]
