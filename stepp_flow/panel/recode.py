"""From a panel's own codes to a model's levels."""

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from stepp_flow.errors import InputError, listing, suggest
from stepp_flow.model.spec import Covariate, Model, canonical, level_index
from stepp_flow.panel.dyads import listed_dyads
from stepp_flow.panel.limits import LARGEST_NUMBER
from stepp_flow.panel.variables import MISSING, VARIABLES, text, variable

MAX_COORDINATE = 1e50  # so that squared distances, and their squares, are finite


def recode(panel: xr.Dataset, model: Model) -> xr.Dataset:
    """The panel with just the model's covariates, as indices of its levels, and with its masses.

    Recoding twice changes nothing. Anything in `panel` that is not a panel's variable is left out.
    """
    if not isinstance(panel, xr.Dataset) or not {"present", "level"} <= set(panel.variables):
        raise InputError("this is not a panel. Make one with read_panel, or take a replicate of simulate.")
    if "replicate" in panel["present"].dims:
        raise InputError("these are many replicates. Pick one, as in .isel(replicate=0).")
    panel = panel[[name for name in VARIABLES if name in panel]].reset_coords(drop=True).compute()
    level = np.empty((*panel["present"].shape, len(model.discrete)), dtype=np.int8)
    for c, (name, covariate) in enumerate(model.discrete.items()):
        level[..., c] = _levels(panel, name, covariate)
    replaced = ["level", "covariate", "mass", "number", "numeric", "pair", "pair_covariate"]
    recoded = panel.drop_vars(replaced, errors="ignore")
    recoded = recoded.assign(level=variable("level", level)).assign_coords(
        covariate=text(list(model.discrete))
    )
    if model.numeric:
        numbers = np.stack([_numbers(panel, name) for name in model.numeric], axis=-1)
        recoded = recoded.assign(number=variable("number", numbers)).assign_coords(
            numeric=text(model.numeric)
        )
    if model.pairs:
        recoded = recoded.assign(pair=variable("pair", _pairs(panel, model)))
        recoded = recoded.assign_coords(pair_covariate=text(model.pairs))
    if model.mass:
        recoded["mass"] = variable("mass", _masses(panel, model.mass))
    if "position" in panel:
        _check_positions(panel, model)
    if "ties" in panel:
        dyads = {name: variable(name, listed_dyads(panel, name)) for name in ("ties", "unknown_dyads")}
        recoded = recoded.drop_vars(list(dyads), errors="ignore").assign(dyads)
    # A result's warnings are about that result, but a reader's are about the data.
    kept = ("directed", "groups", "nomination_limit", *(() if "model" in panel.attrs else ("warnings",)))
    recoded.attrs = {key: panel.attrs[key] for key in kept if key in panel.attrs}
    recoded.attrs["levels"] = {name: covariate.labels for name, covariate in model.discrete.items()}
    recoded.attrs["recoded"] = True
    return recoded


def _column(panel: xr.Dataset, name: str) -> tuple[NDArray[np.int64], list[str]]:
    """A covariate's indices (wave, actor), and the labels that they point to."""
    known = list(panel.attrs["levels"])
    matches = [name] if name in known else [other for other in known if canonical(other) == canonical(name)]
    if not matches:
        remedy = suggest(name, known) if known else "Add it to the actors."
        raise InputError(f"the data have no column '{name}'. {remedy}")
    indices = panel["level"].sel(covariate=matches[0]).to_numpy().astype(np.int64)
    return np.where(panel["present"], indices, MISSING), list(panel.attrs["levels"][matches[0]])


def _levels(panel: xr.Dataset, name: str, covariate: Covariate) -> NDArray[np.int64]:
    done = panel.attrs.get("recoded") and list(panel.attrs["levels"].get(name, ())) == covariate.labels
    if covariate.cuts and not done:
        numbers = _numbers(panel, name)
        levels = np.where(np.isnan(numbers), MISSING, np.digitize(numbers, covariate.cuts))
    else:
        levels, labels = _column(panel, name)
    if not (done or covariate.cuts):
        index = level_index(covariate)
        held = [labels[i] for i in np.unique(levels) if i != MISSING]
        if unknown := [label for label in held if canonical(label) not in index]:
            raise InputError(
                f"'{name}' has the values {listing(unknown)}, which are none of its levels "
                f"({listing(covariate.labels)}). Add them to the levels, or mark them as missing."
            )
        levels = np.array([index.get(canonical(label), MISSING) for label in labels] + [MISSING])[levels]
    changed = (levels[:-1] != levels[1:]) & (levels[:-1] != MISSING) & (levels[1:] != MISSING)
    if covariate.persistence == "fixed" and changed.any():
        raise InputError(
            f"'{name}' is fixed, but it changes after {_first(panel, changed)}. "
            'Correct the data, or set persistence = "shared".'
        )
    return levels


def _numbers(panel: xr.Dataset, name: str) -> NDArray[np.float64]:
    """A covariate's values (wave, actor), with NaN for those that are missing."""
    if "number" in panel and name in panel["numeric"]:
        return panel["number"].sel(numeric=name).to_numpy()
    indices, labels = _column(panel, name)
    numbers = np.array([_number(label) for label in labels] + [np.nan])[indices]
    if (bad := (indices != MISSING) & ~(np.abs(numbers) <= LARGEST_NUMBER)).any():
        raise InputError(
            f"'{name}' is '{labels[indices[bad][0]]}' at {_first(panel, bad)}, which is no number within "
            f"±{LARGEST_NUMBER:g}. Correct it, or mark it as missing."
        )
    return numbers


def _pairs(panel: xr.Dataset, model: Model) -> NDArray[np.float64]:
    """(wave, actor, partner, pair covariate), for those that the model's terms name."""
    known = panel["pair_covariate"].to_numpy().tolist() if "pair" in panel else []
    for use in (use for use in model.written_factors if use.factor.takes == "pair"):
        is_weight = use.factor.name == "influence"
        if use.argument not in known:
            others = [*known, "mutual", "popular"] if is_weight else known
            hint = suggest(use.argument, others) + " Or add" if others else "Add"
            raise InputError(
                f"the term '{use}' needs the pair covariate '{use.argument}', which the data lack. {hint} it under "
                f'[data.pairs], as in {use.argument} = {{ file = "{use.argument}.csv" }}.'
            )
        if (
            is_weight
            and (negative := (panel["pair"].sel(pair_covariate=use.argument) < 0).any("partner")).any()
        ):
            raise InputError(
                f"'{use}' weights friends by '{use.argument}', which is negative at "
                f"{_first(panel, negative.to_numpy())}. Give weights of 0 or more."
            )
    return panel["pair"].sel(pair_covariate=model.pairs).to_numpy()


def _masses(panel: xr.Dataset, name: str) -> NDArray[np.float64]:
    if "mass" in panel and name not in panel.attrs["levels"]:
        masses = panel["mass"].to_numpy()
    else:
        indices, labels = _column(panel, name)
        masses = np.array([_number(label) for label in labels] + [np.nan])[indices]
    if (bad := panel["present"].to_numpy() & ~(np.isfinite(masses) & (masses > 0))).any():
        raise InputError(f"'{name}' is no mass at {_first(panel, bad)}. Give every actor a positive number.")
    return masses


def _number(label: str) -> float:
    try:
        return float(label)
    except ValueError:
        return np.nan


def _check_positions(panel: xr.Dataset, model: Model) -> None:
    if panel.sizes["axis"] != model.dimensions:
        raise InputError(
            f"the positions have {panel.sizes['axis']} dimensions, and the model {model.dimensions}. "
            f"Set dimensions = {panel.sizes['axis']}."
        )
    usable = (np.abs(panel["position"].to_numpy()) <= MAX_COORDINATE).all(axis=-1)
    if (bad := panel["present"].to_numpy() & ~usable).any():
        raise InputError(
            f"the position at {_first(panel, bad)} is missing or beyond ±{MAX_COORDINATE:g}. "
            "Give every present actor a position, in smaller units if need be."
        )


def _first(panel: xr.Dataset, where: NDArray[np.bool_]) -> str:
    wave, actor = np.argwhere(where)[0]
    return f"wave {panel['wave'].to_numpy()[wave]}, actor '{panel['actor'].to_numpy()[actor]}'"
