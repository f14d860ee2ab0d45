"""One group's fit as a campaign's row, which has the same variables for every group."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import logit

from stepp_flow.inference.design.matrices import Design
from stepp_flow.inference.methods.base import FitMethod
from stepp_flow.inference.methods.registry import method_in
from stepp_flow.inference.options import JOINT_DRAWS
from stepp_flow.inference.results.chances import CASES, influence_chances
from stepp_flow.inference.results.draws import draws_of, table_in
from stepp_flow.inference.results.fit import model_of, options_of
from stepp_flow.inference.results.intervals import Z95
from stepp_flow.inference.results.moderation import moderated_chances
from stepp_flow.inference.separate.quantities import Quantity
from stepp_flow.model.parameters import baseline_scores, closure_terms, parameter_names
from stepp_flow.model.spec import Model
from stepp_flow.panel.variables import text

FIGURES = (
    *("estimate", "se", "lower", "upper", "rhat", "ess", "inclusion", "lr_statistic"),
    *("kept_share", "observed_kept_share", "prior_sd", "steps"),
)
_SCALARS = ("log_likelihood", "null_log_likelihood")
# A group's actors are its members.
_DIMS = {
    "figures": ("quantity", "figure"),
    "caution": ("quantity",),
    **dict.fromkeys(("converged", *_SCALARS), ()),
    "position": ("wave", "member", "axis"),
    "position_sd": ("wave", "member"),
    "draw_position": ("draw", "wave", "member", "axis"),
    "parameters": ("draw", "parameter"),
    "intercept": ("draw",),
    "spread": ("draw",),
    "order": ("draw",),
    "activity": ("draw", "member"),
    "popularity": ("draw", "member"),
    "wave_baseline": ("draw", "wave"),
    "level_baseline": ("draw", "wave", "score"),
    "closure": ("draw", "closure_term"),
    "likeness": ("draw", "score", "axis"),
}
_TYPES = {"caution": object, "converged": np.bool_, "draw_position": np.float32, "order": np.int64}


def rows_of(
    fits: Sequence[xr.Dataset],
    model: Model,
    method: FitMethod,
    quantities: Sequence[Quantity],
    waves: int,
    members: int,
    brief: bool,
) -> xr.Dataset:
    """A row for each of the `fits`, with its arrays padded with zeros to so many `waves` and `members`.

    A joint fit with fewer draws than the rest repeats them.
    """
    sizes = {"quantity": len(quantities), "figure": len(FIGURES), "wave": waves, "member": members}
    sizes |= {"axis": model.dimensions, "draw": JOINT_DRAWS if method.is_bayesian else 1}
    sizes |= {"parameter": len(parameter_names(model)), "score": len(baseline_scores(model))}
    sizes["closure_term"] = len(closure_terms(model)) * method.is_bayesian
    absent = [] if method.is_bayesian else ["position_sd", "draw_position"]
    absent += [] if method.is_bayesian and model.stationary else ["spread", "order"]
    arrays: dict[str, np.ndarray] = {
        name: np.zeros((len(fits), *(sizes[dim] for dim in dims)), _TYPES.get(name, np.float64))
        for name, dims in _DIMS.items()
        if name not in absent and all(sizes[dim] for dim in dims)
    }
    for row, fit in enumerate(fits):
        values = _values(fit, quantities, sizes["draw"], brief)
        for name, array in arrays.items():
            corner: Any = (row, *map(slice, np.shape(values[name])))
            array[corner] = values[name]
    coords = {"quantity": text([quantity.name for quantity in quantities]), "figure": text(FIGURES)}
    return xr.Dataset({name: (("replicate", *_DIMS[name]), array) for name, array in arrays.items()}, coords)


def _values(fit: xr.Dataset, quantities: Sequence[Quantity], count: int, brief: bool) -> dict[str, Any]:
    """One fit's values for each variable of a row, with `count` draws."""
    own, figures = draws_of(fit), _figures(fit, brief)
    draws = [own[index % len(own)] for index in range(count)]
    rows = [figures.get((quantity.table, quantity.key), {}) for quantity in quantities]
    return {
        "figures": [[row.get(figure, np.nan) for figure in FIGURES] for row in rows],
        "caution": [row.get("caution", "") for row in rows],
        **{name: fit[name].item() for name in ("converged", *_SCALARS)},
        **{name: fit[name].to_numpy() for name in ("position", "position_sd") if name in fit},
        "draw_position": np.array([draw.position for draw in draws]),
        "parameters": np.array([draw.theta for draw in draws]),
        "intercept": np.array([draw.intercept for draw in draws]),
        "spread": np.array([draw.spread for draw in draws]),
        "order": np.array([draw.order for draw in draws]),
        **{
            name: np.array([getattr(draw.random_effects, name) for draw in draws])
            for name in ("activity", "popularity", "wave_baseline")
        },
        **{
            name: np.array([getattr(draw.random_effects, name)[0] for draw in draws])
            for name in ("level_baseline", "closure", "likeness")
        },
    }


def _figures(fit: xr.Dataset, brief: bool) -> dict[tuple[str, tuple[str, ...]], dict[str, Any]]:
    """One fit's figures, by the table and the key of each quantity.

    A chance is given on the logit scale, with the estimate and standard error of the normal law that has its interval.
    """
    columns = {name: fit[name].to_numpy() for name in (*FIGURES, "caution") if name in fit}
    found: dict[tuple[str, tuple[str, ...]], dict[str, Any]] = {
        ("parameter", (name,)): {column: values[p] for column, values in columns.items()}
        for p, name in enumerate(fit["parameter"].to_numpy())
    }
    if "intercept" in fit:
        found["background", ("intercept",)] = {"estimate": float(fit["intercept"])}
    found |= {("background", (name,)): row for name, row in table_in(fit, "background").items()}
    for table in ("effect", "unadjusted"):
        found |= {(table, tuple(name.rsplit(".", 1))): row for name, row in table_in(fit, table).items()}
    if method_in(fit).is_bayesian:
        from stepp_flow.inference.methods.joint.priors import marginal

        design = Design(model_of(fit), fit, closure="closure" in fit)
        priors = options_of(fit).priors
        for table, terms in (("parameter", design.parameters), ("background", design.background)):
            for term in (p for p in terms if p.sort == "term"):
                found[table, (term.name,)]["prior_sd"] = marginal(design, priors, term).law.std()
    for key, chances in () if brief else _chances(fit):
        for case in CASES:
            lower, upper = logit(np.clip([chances[case]["lower"], chances[case]["upper"]], 1e-12, 1 - 1e-12))
            row = {
                "estimate": (lower + upper) / 2,
                "se": (upper - lower) / (2 * Z95),
                "steps": chances["steps"],
            }
            found["chance", (*key, case)] = row | {"lower": lower, "upper": upper}
    return found


def _chances(fit: xr.Dataset) -> Iterator[tuple[tuple[str, ...], dict[str, Any]]]:
    """Each row of chances, by level and then by moderator, with the start of its quantities' key."""
    for covariate, levels in influence_chances(fit).items():
        yield from (((covariate, level), row) for level, row in levels.items())
    for covariate, rows in moderated_chances(fit).items():
        yield from (((covariate, row["moderator"], row["value"], row["move"]), row) for row in rows)
