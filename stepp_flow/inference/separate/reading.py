"""What a combined fit says about each group, and about the spread between them."""

from typing import Any

import numpy as np
import xarray as xr
from scipy.special import expit

from stepp_flow.errors import listing
from stepp_flow.inference.results.draws import table_in
from stepp_flow.inference.results.fit import model_of, options_of
from stepp_flow.inference.separate.quantities import Quantity, quantities_in

OWN = ("estimate", "se", "lower", "upper", "rhat", "ess", "inclusion")  # the variables own_…
# The variables between_…
BETWEEN = ("groups", "sd", "sd_lower", "sd_upper", "sd_p_value", "i_squared", "new_lower", "new_upper")
_SUMMARY_KEYS = {
    "parameter": "parameters",
    "background": "background",
    "effect": "effects",
    "unadjusted": "effects",
}


def quantities_of_fit(fit: xr.Dataset) -> list[Quantity]:
    """The quantities along a combined fit's axis `quantity`."""
    return quantities_in(model_of(fit), fit, options_of(fit))


def own_sds(fit: xr.Dataset) -> list[dict[str, float]]:
    """For each group that the fit rests on, its estimates of the random effects' SDs that are above 0."""
    quantities = quantities_of_fit(fit)
    rows = fit["own_estimate"].to_numpy()[fit["left_out"].to_numpy() == ""]
    return [
        {q.name: sd for q, sd in zip(quantities, row, strict=True) if q.sort == "sd" and sd > 0}
        for row in rows
    ]


def left_out_warning(fit: xr.Dataset, what: str) -> list[str]:
    """A warning if `fit` leaves groups out, for the result `what` that is built on it. Any fit may be given."""
    names = fit["fitted_group"].to_numpy()[fit["left_out"].to_numpy() != ""] if "left_out" in fit else []
    if not len(names):
        return []
    return [f"{what} leaves out the groups that have no usable fit: {listing(names)}."]


def summary_figures(fit: xr.Dataset) -> dict[str, Any]:
    """What `summary.json` has for such a fit, besides the means. Each is nested as the means are."""
    quantities = quantities_of_fit(fit)
    between = {name: fit[f"between_{name}"].to_numpy().tolist() for name in BETWEEN}
    between["groups"] = list(map(int, between["groups"]))
    own = {name: fit[f"own_{name}"].to_numpy() for name in (*OWN, "caution")}
    # Figures that the method does not give are NaN throughout, and are left out.
    own = {name: values for name, values in own.items() if name in OWN[:4] or (values == values).any()}
    columns = (fit[name].to_numpy().tolist() for name in ("fitted_group", "own_converged", "left_out"))
    groups = {
        name: {"converged": converged, "left_out": reason or None}
        | _nested(quantities, {key: values[g].tolist() for key, values in own.items()}, own["estimate"][g])
        for g, (name, converged, reason) in enumerate(zip(*columns, strict=True))
    }
    estimated = np.fmax.reduce(own["estimate"])
    found = {
        "pooling": "separate",
        "between_groups": _nested(quantities, between, estimated),
        "groups": groups,
    }
    return found | _chances(fit, quantities)


def _nested(
    quantities: list[Quantity], columns: dict[str, list[Any]], estimates: np.ndarray
) -> dict[str, Any]:
    """The `columns` (quantity) as nested dictionaries, by table and key, for the quantities that have an estimate."""
    found: dict[str, Any] = {}
    for q, quantity in enumerate(quantities):
        if quantity.table in _SUMMARY_KEYS and np.isfinite(estimates[q]):
            _at(found, _SUMMARY_KEYS[quantity.table], *quantity.key).update(
                {k: v[q] for k, v in columns.items()}
            )
    return found


def _chances(fit: xr.Dataset, quantities: list[Quantity]) -> dict[str, Any]:
    """The combined `chances` and `moderated_chances`, if there are any, laid out as those of one fit are."""
    by_key: dict[tuple[str, ...], dict[str, Any]] = {}
    rows = table_in(fit, "chance")
    for quantity in quantities:
        if quantity.table == "chance" and (name := ".".join(quantity.key)) in rows:
            row = by_key.setdefault(quantity.key[:-1], {})
            row["steps"] = int(fit["chance_steps"].sel(chance=name))
            row[quantity.key[-1]] = {k: float(expit(rows[name][k])) for k in ("estimate", "lower", "upper")}
    found: dict[str, Any] = {}
    for (covariate, *rest), row in by_key.items():
        if len(rest) == 1:
            _at(found, "chances", covariate)[rest[0]] = row
        else:
            described = dict(zip(("moderator", "value", "move"), rest, strict=True))
            _at(found, "moderated_chances").setdefault(covariate, []).append(described | row)
    return found


def _at(tree: dict[str, Any], *path: str) -> dict[str, Any]:
    """The dictionary at this `path` of keys, which is made if it is not there."""
    for key in path:
        tree = tree.setdefault(key, {})
    return tree
