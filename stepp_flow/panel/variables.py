"""The variables of a panel, each declared once, and the function that assembles them."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike, NDArray

MISSING = -1
DYAD_FIELDS = ("wave", "source", "target")
DYAD_LISTS = ("ties", "unknown_dyads")


class Declared(NamedTuple):
    dims: tuple[str, ...]
    dtype: type
    description: str


VARIABLES = {
    "present": Declared(("wave", "actor"), np.bool_, "Whether the actor belongs to the group in this wave"),
    "level": Declared(
        ("wave", "actor", "covariate"), np.int8, "Index into the covariate's levels; -1 if missing"
    ),
    "number": Declared(("wave", "actor", "numeric"), np.float64, "A numeric covariate; NaN if missing"),
    "pair": Declared(
        ("wave", "actor", "partner", "pair_covariate"),
        np.float64,
        "A covariate of the actor and a partner, who is counted within its group; NaN if missing",
    ),
    "position": Declared(
        ("wave", "actor", "axis"), np.float64, "Position in the social space; NaN if absent"
    ),
    "mass": Declared(("wave", "actor"), np.float64, "Weight of the springs due to the actor; NaN if absent"),
    "respondent": Declared(
        ("wave", "actor"), np.bool_, "Whether the actor is present with known outgoing ties"
    ),
    "ties": Declared(
        ("tie", "dyad_field"), np.int32, "Indices of each tie's wave, source and target; -1 pads"
    ),
    "unknown_dyads": Declared(
        ("unknown_dyad", "dyad_field"), np.int32, "Single ties not known; as in `ties`"
    ),
    "group": Declared(("actor",), np.int32, "Index into the panel's groups, whose actors stand together"),
}


def text(values: Sequence[Any] | NDArray[Any]) -> NDArray[np.object_]:
    """An array of strings, in the type that Zarr stores as text of any length."""
    return np.array([str(value) for value in values], dtype=object)


def variable(name: str, values: ArrayLike) -> xr.Variable:
    """The declared variable. An extra leading axis is `replicate`."""
    dims, dtype, description = VARIABLES[name]
    array = np.asarray(values)
    if name == "level" and array.max(initial=0) > np.iinfo(np.int8).max:
        dtype = np.int32  # a column of many distinct codes, before a model has recoded it
    leading = ("replicate",) * (array.ndim - len(dims))
    return xr.Variable(leading + dims, array.astype(dtype, copy=False), {"description": description})


def make_panel(
    *,
    waves: Sequence[int] | Sequence[str] | NDArray[Any],
    actors: Sequence[str] | NDArray[Any],
    levels: Mapping[str, Sequence[str]],
    directed: bool = True,
    numeric: Sequence[str] = (),
    pairs: Sequence[str] = (),
    **arrays: ArrayLike | None,
) -> xr.Dataset:
    """A panel of the named `arrays`. `present` and `level` are required; those given as None are left out.

    `levels` gives each covariate's labels, `numeric` names those in `number`, and `pairs` those in `pair`.
    Waves are whole numbers or text, in their order in time. A panel with `ties` always has `respondent` and
    `unknown_dyads`; an undirected tie is listed both ways.
    """
    given = {name: values for name, values in arrays.items() if values is not None}
    whole = all(isinstance(wave, int | np.integer) for wave in waves)
    coords = {
        "wave": np.array(waves, dtype=np.int64) if whole else text(waves),
        "actor": text(actors),
        "covariate": text(list(levels)),
    }
    attrs: dict[str, Any] = {"levels": {name: list(labels) for name, labels in levels.items()}}
    if "number" in given:
        coords["numeric"] = text(numeric)
    if "pair" in given:
        coords["pair_covariate"] = text(pairs)
    if "ties" in given:
        given.setdefault("respondent", given["present"])
        if np.ndim(given["ties"]) == 2:
            given.setdefault("unknown_dyads", np.empty((0, len(DYAD_FIELDS))))
        coords["dyad_field"] = text(DYAD_FIELDS)
        attrs["directed"] = directed
    return xr.Dataset({name: variable(name, values) for name, values in given.items()}, coords, attrs)
