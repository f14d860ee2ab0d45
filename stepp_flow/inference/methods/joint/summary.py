"""From the chains' rounds to a fit."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from stepp_flow.errors import listing
from stepp_flow.inference.design.matrices import Design
from stepp_flow.inference.methods.joint.chain import THIN
from stepp_flow.inference.methods.joint.diagnostics import (
    CONVERGED,
    TOTALS_CONVERGED,
    Line,
    diagnose,
    thinned,
)
from stepp_flow.inference.methods.joint.priors import QuantityPrior, background_of, marginal, quantities_of
from stepp_flow.inference.methods.joint.rounds import values_of
from stepp_flow.inference.methods.maximum_likelihood.fit import UNCONVERGED
from stepp_flow.inference.options import JOINT_DRAWS, FitOptions
from stepp_flow.inference.positions.alignment import aligned_draws, turned_along
from stepp_flow.inference.results.draws import random_effect_variables, table_variables
from stepp_flow.inference.results.effects import effect_names
from stepp_flow.inference.results.fit import Result, make_fit
from stepp_flow.kernels.compiling import Floats
from stepp_flow.model.parameters import INTERCEPT, SPREAD, Parameter
from stepp_flow.model.spec import Model
from stepp_flow.panel.variables import text, variable

UNINFORMED, HELD_DOWN, HELD_UP = "mostly the prior", "held down by the prior", "held up by the prior"
_EXPLANATIONS = {
    UNINFORMED: "The data say little about {names}: the posterior is close to the prior, so it is no finding.",
    HELD_UP: (
        "The estimate of {names} is smaller than its prior expects, so the prior holds it up: actors move more "
        "than the estimate says, and this can shift the other forces. To see how much, fit again with a larger "
        "{width} in [fit.priors]; the chains are then slower to converge."
    ),
    HELD_DOWN: (
        "The estimate of {names} is far larger than its prior expects, so the prior holds it down. "
        "Fit again with a wider one in [fit.priors]."
    ),
}
_NEAR_PRIOR = 0.15  # between distribution functions
_UPPER_TAIL, _LOWER_TAIL = 0.005, 0.05
_MOST_DIVERGENT = 0.002  # the share of trajectories above which a fit warns
RECOMMENDED_DIMENSIONS = 4
_LARGE_GROUP, _DIMENSIONS_IF_LARGE = 100, 6  # the layout of so many actors can mix slowly even in 4


def summarize_rounds(
    model: Model, panel: xr.Dataset, options: FitOptions, rounds: Sequence[xr.Dataset]
) -> Result:
    """The posterior's mean, SD and quantiles, counting the draws in which a force is excluded."""
    design, (values, totals) = Design(model, panel, closure=bool(options.closure)), values_of(rounds)
    parameters, background = design.parameters, background_of(design)
    (trace, stride), count, sweeps = thinned(values), len(parameters), THIN * values.shape[1]
    figures, effects, theta = (
        posterior_figures(trace),
        posterior_figures(thinned(totals)[0]),
        trace[..., :count].reshape(-1, count),
    )
    behind = [
        *_behind([quantity.name for quantity in quantities_of(design)], figures, CONVERGED),
        *_behind([f"the total of {name}" for name in effect_names(model)], effects, TOTALS_CONVERGED),
    ]
    notes = [
        _note(marginal(design, options.priors, p), draws, p)
        for p, draws in zip(parameters, theta.T, strict=True)
    ]
    warnings = [_unconverged(design, behind, sweeps)] if behind else []
    width = "basic_drift_log_sd" if model.has_terms else "basic_drift_sd"
    for note, explanation in _EXPLANATIONS.items():
        if named := [p.name for p, other in zip(parameters, notes, strict=True) if other == note]:
            warnings.append(explanation.format(names=listing(named), width=width))
    joint, snapshots = _joint_draws(design, values, rounds)
    position, random_effects = snapshots["position"], design.random_effects(snapshots["coefficients"])
    if "likeness" in snapshots:
        random_effects = random_effects._replace(likeness=snapshots["likeness"])
    variables: dict[str, Any] = {
        **{name: figure[:count] for name, figure in figures.items()},
        **table_variables(
            "background", [p.name for p in background], {n: f[count:] for n, f in figures.items()}
        ),
        **table_variables("effect", effect_names(model), effects),
        **random_effect_variables(random_effects._asdict(), drawn=True),
        "inclusion": np.where([p.is_covariate_force for p in parameters], (theta > 0).mean(axis=0), np.nan),
        "caution": text([UNCONVERGED] * count if behind else notes),
        "converged": not behind,
        "sweeps": sweeps,
        "position_sd": (("wave", "actor"), np.sqrt(position.var(axis=0, ddof=1).mean(axis=-1))),
        "draw_parameters": (("draw", "parameter"), joint[:, :count]),
        "draw_intercept": ("draw", joint[:, count + background.index(INTERCEPT)]),
        "draw_position": (("draw", "wave", "actor", "axis"), position),
        "trace_parameters": (("chain", "sample", "parameter"), trace[..., :count], {"thin": THIN * stride}),
    }
    for index, parameter in enumerate(background, start=count):
        variables[trace_name(parameter, background)] = (("chain", "sample"), trace[..., index])
        if parameter in (INTERCEPT, SPREAD):
            variables[parameter.name] = trace[..., index].mean()
    if model.stationary:
        variables["draw_spread"] = ("draw", joint[:, count + background.index(SPREAD)])
    if "order" in snapshots:
        variables["draw_order"] = ("draw", snapshots["order"])
    if "state_divergences" in rounds[-1]:
        variables["divergences"] = divergences = int(rounds[-1]["state_divergences"].sum())
        warnings += _diverged(divergences, sweeps * len(values))
    if totals.size:
        variables["trace_effects"] = (("chain", "effect_sample", "effect"), thinned(totals)[0])
    placed = panel.assign(position=variable("position", position.mean(axis=0)))
    return make_fit(model, placed, options, "joint", variables, warnings)


def trace_name(parameter: Parameter, background: list[Parameter]) -> str:
    """The variable with the draws of one of the `background`. A covariate's name may not suit a store's files."""
    if parameter.covariate is None:
        return f"trace_{parameter.kind}"
    alike = [p for p in background if p.covariate and p.kind == parameter.kind]
    return f"trace_level_{parameter.kind}_{alike.index(parameter) + 1}"


def posterior_figures(draws: Floats) -> dict[str, Floats]:
    """Of `draws` (chain, draw, quantity)."""
    pooled = draws.reshape(draws.shape[0] * draws.shape[1], -1 if draws.size else 0)
    lower, upper = np.quantile(pooled, [0.025, 0.975], axis=0)
    moments = {"estimate": pooled.mean(axis=0), "se": pooled.std(axis=0, ddof=1)}
    return moments | {"lower": lower, "upper": upper} | diagnose(draws)._asdict()


def _joint_draws(
    design: Design, values: Floats, rounds: Sequence[xr.Dataset]
) -> tuple[Floats, dict[str, np.ndarray]]:
    """Evenly spaced draws, with their snapshots: the positions, aligned group by group, and all that goes with them.

    Chains take turns, so any few come from all.
    """
    chains, length = values.shape[:2]
    kept = np.concatenate([finished["snapshot"].to_numpy() for finished in rounds])
    wanted = np.linspace(length - 1, 0, math.ceil(JOINT_DRAWS / chains), endpoint=False)
    chosen = np.unique(np.abs(kept - wanted[:, None]).argmin(axis=1))

    def in_turns(array: np.ndarray) -> np.ndarray:
        """From (chain, draw, …) to (draw, …)."""
        pooled = array.swapaxes(0, 1).reshape(-1, *array.shape[2:])
        return pooled.astype(float) if pooled.dtype.kind == "f" else pooled

    snapshots = {
        str(name): in_turns(np.concatenate([r[name].to_numpy() for r in rounds], axis=1)[:, chosen])
        for name, array in rounds[0].items()
        if "snapshot" in array.dims
    }
    position, likeness = snapshots["position"], snapshots.get("likeness")
    for group, actors in enumerate(design.slices):
        moved = aligned_draws(position[:, :, actors], about_origin=design.model.stationary)
        if likeness is not None:
            likeness[:, group] = turned_along(likeness[:, group], position[:, :, actors], moved)
        position[:, :, actors] = moved
    return in_turns(values[:, kept[chosen]]), snapshots


def _diverged(divergences: int, trajectories: int) -> list[str]:
    if divergences <= _MOST_DIVERGENT * trajectories:
        return []
    return [
        f"{divergences:,} of the sampler's {trajectories:,} trajectories diverged. It may then miss a corner of the "
        "posterior, mostly where an SD or the spread is extreme, so that intervals are too narrow. Raise warmup in "
        "[fit]. If that does not help, leave out terms that the data say little about."
    ]


def _note(prior: QuantityPrior, draws: Floats, parameter: Parameter) -> str:
    if prior.distance(draws) < _NEAR_PRIOR:
        return UNINFORMED
    if parameter.sort == "drift" and prior.law.cdf(draws.mean()) < _LOWER_TAIL:
        return HELD_UP
    if parameter.sort == "term":  # by its size, whatever its sign
        return HELD_DOWN if 2 * prior.law.sf(abs(draws.mean())) < _UPPER_TAIL else ""
    return HELD_DOWN if parameter.sort != "persistence" and prior.law.sf(draws.mean()) < _UPPER_TAIL else ""


def _behind(names: Sequence[str], figures: dict[str, Floats], line: Line) -> list[str]:
    """A clause about those that are not within the line, if there are any."""
    rhat, ess = figures["rhat"], figures["ess"]
    late = ~((rhat <= line.rhat) & (ess >= line.ess))
    if not late.any():
        return []
    subject = listing(np.array(names)[late])
    if np.isnan(rhat).all():
        return [f"{subject}: there are too few draws to judge"]
    return [
        f"{subject}: R-hat is up to {np.nanmax(rhat):.3f} (at most {line.rhat} is wanted) and the effective sample "
        f"size as low as {np.nanmin(ess):,.0f} (at least {line.ess})"
    ]


def _unconverged(design: Design, behind: list[str], sweeps: int) -> str:
    model, remedies = design.model, ["Raise max_sweeps in [fit], and the run continues these chains."]
    large = max(actors.stop - actors.start for actors in design.slices) > _LARGE_GROUP
    roomy = (
        _DIMENSIONS_IF_LARGE
        if large and model.dimensions >= RECOMMENDED_DIMENSIONS
        else RECOMMENDED_DIMENSIONS
    )
    if model.dimensions < roomy:
        remedies.append(
            f"Or try more dimensions, such as dimensions = {roomy}, where chains are seldom trapped."
        )
    if not model.has_tie_terms:
        remedies.append("Reciprocity and memory in [model.ties] also help them.")
    if remedies[1:]:
        remedies.append("A changed model needs a new folder for its results.")
    return (
        f"The chains did not converge in {sweeps:,} sweeps, for {'; and for '.join(behind)}. Do not rely on any of "
        f"the estimates. {' '.join(remedies)}"
    )
