"""From the groups' rows to one fit, whose estimates are the means over groups.

Its data, positions and draws are those of the groups that it rests on. Every group, left out or not, is on its
axis `fitted_group`.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from scipy.special import chdtrc
from scipy.stats import binom

from stepp_flow.errors import InputError
from stepp_flow.inference.methods.base import FitMethod
from stepp_flow.inference.methods.maximum_likelihood.fit import UNCONVERGED
from stepp_flow.inference.options import FitOptions
from stepp_flow.inference.results.draws import random_effect_variables, table_variables
from stepp_flow.inference.results.fit import Result, make_fit
from stepp_flow.inference.separate import cautions
from stepp_flow.inference.separate.meta import Combined, combine
from stepp_flow.inference.separate.quantities import Quantity
from stepp_flow.inference.separate.reading import BETWEEN, OWN
from stepp_flow.inference.separate.rows import FIGURES
from stepp_flow.kernels.compiling import Floats
from stepp_flow.model.spec import Model
from stepp_flow.panel.groups import join_groups
from stepp_flow.panel.variables import text, variable

MOST_LEFT_OUT = 0.1  # the share of groups that may be left out for not converging
_LEAST_FROM_DATA = 0.1  # the share of a term's posterior precision, for it to count
_UNUSUAL = 9.0  # times the typical variance

Figures = dict[str, Floats]


def combined_fit(
    model: Model,
    groups: Mapping[str, xr.Dataset],
    options: FitOptions,
    method: FitMethod,
    quantities: Sequence[Quantity],
    rows: xr.Dataset,
    brief: bool,
) -> Result:
    """The fit that combines the `rows` (replicate, …) of the campaign over the `groups`.

    Groups whose fit failed are left out. So are those that did not converge, if they are few and the fit is not
    `brief`. Below, `own` has the kept groups' figures (group, quantity), and `pooled` the combined ones (quantity).
    """
    names, reasons = text(list(groups)), rows["reason"].to_numpy().copy()
    fitted, converged = reasons == "", rows["converged"].to_numpy().astype(bool)
    if fitted.sum() < 2:
        raise InputError(
            f"{fitted.sum()} of the {len(names)} groups could be fitted alone, which is too few to combine. "
            f'Use pooling = "shared". {cautions.failures(names[~fitted], reasons[~fitted])}'
        )
    if not brief and (fitted & ~converged).sum() <= MOST_LEFT_OUT * fitted.sum():
        reasons[fitted & ~converged] = UNCONVERGED
    used = reasons == ""
    parts, kept = {name: groups[name] for name in names[used]}, rows.isel(replicate=used)
    own = dict(zip(FIGURES, np.moveaxis(kept["figures"].to_numpy(), -1, 0), strict=True))
    steps = np.array([(p["present"].data[:-1] & p["present"].data[1:]).sum() for p in parts.values()])
    found = [
        _combined(quantity, {name: values[:, q] for name, values in own.items()}, steps)
        for q, quantity in enumerate(quantities)
    ]
    pooled = dict(zip(Combined._fields, np.array(found, float).T, strict=True))
    one_sided = np.array([q.is_bounded and q.sort != "persistence" for q in quantities])
    pooled |= _other_figures(own, steps, one_sided, pooled)
    count = sum(quantity.table == "parameter" for quantity in quantities)
    notes = cautions.of_parameters(quantities[:count], kept, pooled["groups"], method)
    listed = ["estimate", "se", "lower", "upper", "p_value", "kept_share", "observed_kept_share"]
    listed += ["rhat", "ess", "inclusion"] if method.is_bayesian else ["lr_p_value"]
    variables: dict[str, Any] = {
        **{name: pooled[name][:count] for name in listed},
        "caution": text(notes),
        "converged": converged[used].all(),
        **{name: float(kept[name].sum(skipna=False)) for name in ("log_likelihood", "null_log_likelihood")},
        "fitted_group": ("fitted_group", names),
        "quantity": ("quantity", rows["quantity"].to_numpy()),
        **{
            f"own_{name}": (("fitted_group", "quantity"), rows["figures"].sel(figure=name).data)
            for name in OWN
        },
        "own_caution": (("fitted_group", "quantity"), rows["caution"].to_numpy()),
        "own_converged": ("fitted_group", converged),
        "left_out": ("fitted_group", reasons),
        **{f"between_{name}": ("quantity", pooled[name]) for name in BETWEEN},
        "group_estimate": (("group_name", "parameter"), own["estimate"][:, :count]),
    }
    for table in ("background", "effect", "unadjusted", "chance"):
        chosen = [
            q for q, each in enumerate(quantities) if each.table == table and np.isfinite(found[q].estimate)
        ]
        keys = [".".join(quantities[q].key) for q in chosen]
        variables |= table_variables(table, keys, {name: values[chosen] for name, values in pooled.items()})
        if table == "chance" and chosen:
            variables["chance_steps"] = (table, np.nansum(own["steps"][:, chosen], axis=0))
    sizes = [part.sizes["actor"] for part in parts.values()]
    intercept = next(
        (each.estimate for each, q in zip(found, quantities, strict=True) if q.sort == "intercept"), None
    )
    panel = join_groups(parts).assign(position=variable("position", _by_actor(kept["position"], sizes)))
    warnings = cautions.warnings_of(quantities[:count], notes, names, reasons, converged, method)
    warnings += cautions.of_sizes(steps)
    return make_fit(model, panel, options, method.name, variables | _draws(kept, sizes, intercept), warnings)


def _combined(quantity: Quantity, own: Figures, steps: Floats) -> Combined:
    """The meta-analysis of one quantity, from each group's `own` figures and its number of `steps`, all (group).

    A term's normal prior around 0 would count once for each group, so it is divided out. Of a posterior with the mean
    m and the variance v, a share s = 1 − v / prior variance of the precision comes from the data, which alone would
    give m / s and v / s. A group counts only if it has a standard error and s is not tiny. If fewer than two do, the
    result is the plain median, with no interval.
    """
    estimate, variance = own["estimate"], own["se"] ** 2
    # A term's prior would count once for each group, so it is divided out.
    from_data = 1 - np.nan_to_num(variance / own["prior_sd"] ** 2)
    usable = np.isfinite(estimate) & (variance > 0) & (from_data >= _LEAST_FROM_DATA)
    if usable.sum() < 2:
        known = estimate[usable if usable.any() else np.isfinite(estimate)]
        return Combined(int(usable.sum()), float(np.median(known)) if len(known) else np.nan)
    estimate = estimate[usable] / from_data[usable]
    variance = variance[usable] / from_data[usable]
    if quantity.is_bounded:
        # Such an estimate's error shrinks toward its bound, so weights by error would pull the mean there.
        per_step = variance * steps[usable]
        usual = per_step <= _UNUSUAL * np.median(per_step)
        variance = np.where(usual, per_step[usual].mean() / steps[usable], variance)
    found = combine(estimate, variance, quantity.null)
    ends = {name: getattr(found, name) for name in ("estimate", "lower", "upper", "new_lower", "new_upper")}
    return found._replace(
        **{name: np.clip(end, quantity.lower, quantity.upper) for name, end in ends.items()}
    )


def _other_figures(own: Figures, steps: Floats, one_sided: np.ndarray, pooled: Figures) -> Figures:
    """The figures (quantity) that are no part of the meta-analysis: diagnostics, kept shares, and tests of forces.

    Estimates that cannot be negative (`one_sided`) have a positive mean even if the truth is 0, so their mean is no
    test. For a force, the n groups' likelihood-ratio statistics are added up instead. If no group has the force, each
    is 0 or χ² on one degree of freedom with even chances, so the sum has the chi-bar-square law

        P(sum > t) = Σ over j of Binomial(j; n, ½) · P(χ² on j degrees of freedom > t)
    """
    found = {"rhat": np.fmax.reduce(own["rhat"]), "ess": np.fmin.reduce(own["ess"])}
    found |= {"p_value": np.where(one_sided, np.nan, pooled["p_value"]), "inclusion": np.nan * pooled["se"]}
    for name in ("kept_share", "observed_kept_share"):
        weights = steps @ np.isfinite(own[name])
        found[name] = steps @ np.nan_to_num(own[name]) / np.where(weights, weights, np.nan)
    tested = np.isfinite(own["lr_statistic"]).sum(axis=0)
    total = np.nansum(own["lr_statistic"], axis=0)
    freedom = np.arange(1, len(steps) + 1)[:, None]
    tail = (binom.pmf(freedom, tested, 0.5) * chdtrc(freedom, total)).sum(axis=0)
    return found | {"lr_p_value": np.where(tested, np.where(total > 0, tail, 1.0), np.nan)}


def _by_actor(array: xr.DataArray, sizes: Sequence[int]) -> np.ndarray:
    """An array (replicate, …, member, …) as (…, actor, …), with the groups of these `sizes` side by side."""
    axis = array.dims.index("member") - 1
    return np.concatenate(
        [row.take(range(size), axis) for row, size in zip(array.data, sizes, strict=True)], axis
    )


def _draws(kept: xr.Dataset, sizes: Sequence[int], intercept: float | None) -> dict[str, Any]:
    """Each group's own draws, or estimates, as `draws_of` reads them. Its intercept is the mean plus a baseline."""
    drawn = "draw_position" in kept
    random_effects = {name: _by_actor(kept[name], sizes) for name in ("activity", "popularity")}
    random_effects |= {
        name: kept[name].data.swapaxes(0, 1)
        for name in ("wave_baseline", "level_baseline", "closure", "likeness")
        if name in kept
    }
    found: dict[str, Any] = {}
    if intercept is not None:
        found["intercept"] = intercept
        random_effects["group_baseline"] = kept["intercept"].data.T - intercept
    if drawn:
        found |= {
            "position_sd": (("wave", "actor"), _by_actor(kept["position_sd"], sizes)),
            "draw_position": (("draw", "wave", "actor", "axis"), _by_actor(kept["draw_position"], sizes)),
            "draw_parameters": (("draw", "group_name", "parameter"), kept["parameters"].data.swapaxes(0, 1)),
        }
    if "spread" in kept:
        found["draw_spread"] = (("draw", "group_name"), kept["spread"].data.T)
        found["draw_order"] = (("draw", "group_name"), kept["order"].data.T)
        found["group_spread"] = ("group_name", kept["spread"].data.mean(axis=1))
    return found | random_effect_variables(
        {name: each if drawn else each[0] for name, each in random_effects.items()}, drawn
    )
