"""What a start lacks besides its parameters: the ties' intercept, actors' random effects, and perhaps first ties."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from stepp_flow.inference.design.tie_intercept import tie_intercepts
from stepp_flow.inference.results.draws import Draw, draws_of
from stepp_flow.inference.results.fit import is_fit, model_of, panel_of
from stepp_flow.kernels.compiling import Floats
from stepp_flow.kernels.draws import stream
from stepp_flow.kernels.step import States
from stepp_flow.model.parameters import parameter_vector
from stepp_flow.model.spec import Model
from stepp_flow.panel.groups import group_slices, joined_dyads, last_wave
from stepp_flow.panel.pairs import pair_covariates_of
from stepp_flow.panel.states import states_of, traits_of
from stepp_flow.panel.variables import variable
from stepp_flow.simulation.course import Course, laws_of
from stepp_flow.simulation.keys import group_key
from stepp_flow.simulation.likely_friends import NO_COEFFICIENTS, stored_coefficients
from stepp_flow.simulation.random_effects import closure_in, draw_random_effects, sds_in
from stepp_flow.simulation.spec import Network, Population
from stepp_flow.simulation.world import World

_STREAM = "interventions/start"
_PILOT_STEPS = 3


def estimate_of(fit: xr.Dataset) -> Draw:
    """A fit's estimates, as one draw."""
    (draw,) = draws_of(fit.drop_dims("draw", errors="ignore"))
    lacking = model_of(fit).follows_friends and np.isnan(draw.intercept).all()
    return _with_intercept(draw, panel_of(fit)) if lacking else draw


def given_draw(
    model: Model, parameters: Mapping[str, float], start: xr.Dataset, network: Network | None, seed: int
) -> Draw:
    """Given parameters, with a fit's estimates of all else. Without a fit, the random effects come from their SDs."""
    theta = parameter_vector(model, parameters)
    if is_fit(start):
        draw = estimate_of(start)._replace(theta=theta)
        return draw._replace(intercept=network.intercept) if network else draw
    position, groups = states_of(start).position, list(group_slices(start).values())
    sds, key = sds_in(model, parameters, 0, len(groups)), stream(seed, _STREAM)
    closure = closure_in(model, parameters)
    random_effects = draw_random_effects(model, sds, len(position), groups, model.ties.directed, key, closure)
    if "ties" in start:  # these actors' own are unknown, so each replicate draws them
        unknown = np.full(position.shape[1], np.nan)
        random_effects = random_effects._replace(activity=unknown, popularity=unknown)
    draw = Draw(theta, network.intercept if network else np.nan, random_effects, position)
    return _with_intercept(draw, start) if model.follows_friends and not network else draw


def likely_for(
    model: Model,
    start: xr.Dataset | Population,
    parameters: Mapping[str, float] | None,
    draw: Draw,
    network: Network | None,
) -> Floats:
    """The coefficients of likely friends: those of the fit, or without one, those of a pilot run from the `start`."""
    if not model.has_likely_friends:
        return NO_COEFFICIENTS
    if isinstance(start, xr.Dataset) and (stored := stored_coefficients(model, start)) is not None:
        return stored
    network = network or Network(intercept=draw.intercept)
    return World(model, parameters or {}, start, _PILOT_STEPS, network=network).likely_coefficients


def with_first_ties(model: Model, panel: xr.Dataset, draw: Draw, seed: int) -> xr.Dataset:
    """A panel without ties, given one draw of them in each group's last wave. They have no past."""
    states, trait, directed = states_of(panel), traits_of(panel), model.ties.directed
    pair = pair_covariates_of(panel)
    laws = laws_of(model, trait, directed, panel.attrs.get("nomination_limit"), pair)
    values, rows, sizes = draw.as_values(), [], []
    for group, actors in enumerate(group_slices(panel).values()):
        wave = last_wave(states.present[:, actors])
        own, present = States._make(array[wave:] for array in states), states.present[wave, actors]
        course = Course(laws, values, group, actors, own, trait[wave:, :, len(model.discrete) :], pair[wave:])
        ties = course.draw_ties(0, present[:, None] & present, group_key(stream(seed, _STREAM), group))
        rows.append(np.insert(np.argwhere(ties == 1), 0, wave, axis=1))
        sizes.append(len(present))
    dyads = {
        "ties": joined_dyads(rows, sizes),
        "unknown_dyads": np.empty((0, 3)),
        "respondent": states.present,
    }
    return panel.assign({name: variable(name, each) for name, each in dyads.items()}).assign_attrs(
        directed=directed
    )


def _with_intercept(draw: Draw, panel: xr.Dataset) -> Draw:
    intercept, by_group = tie_intercepts(panel)
    return draw._replace(
        intercept=intercept, random_effects=draw.random_effects._replace(group_baseline=by_group)
    )
