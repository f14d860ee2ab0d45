"""Synthetic first waves."""

import math
from collections.abc import Mapping

import numpy as np
import xarray as xr
from scipy.special import gammaincinv, ndtri

from stepp_flow.kernels.compiling import Floats, Indices
from stepp_flow.kernels.draws import LEVELS, MASSES, NUMBERS, POPULATION, POSITIONS, SETTLING, child, stream
from stepp_flow.kernels.replicates import children, simulate_batch, substreams, uniforms
from stepp_flow.kernels.step import States
from stepp_flow.model.layout import layout_of
from stepp_flow.model.parameters import parameter_vector
from stepp_flow.model.spec import Model
from stepp_flow.panel.groups import join_groups
from stepp_flow.panel.states import blank_states, panel_from
from stepp_flow.simulation.keys import group_keys, normals
from stepp_flow.simulation.spec import MassDistribution, Population, actor_names, check_population

PAIR_SHARE = 0.25


def draw_population(
    model: Model, population: Population, parameters: Mapping[str, float], seed: int
) -> xr.Dataset:
    """One population, as a panel of one wave."""
    check_population(population, model)
    keys, theta = children(stream(seed, "population"), 0, 1), parameter_vector(model, parameters)
    groups = {}
    for group, (name, actors) in enumerate(actor_names(population).items()):
        own = group_keys(keys, group)
        states = States(*(array[0] for array in first_waves(model, population, theta, own)))
        number = draw_numbers(model, population.actors, own[0])[None] if model.numeric else None
        pair = draw_pairs(model, population.actors, own[0])[None] if model.pairs else None
        groups[name] = panel_from(model, states, [1], actors, number=number, pair=pair)
    return join_groups(groups)


def draw_numbers(model: Model, actors: int, key: int) -> Floats:
    """(actor, numeric): one group's numeric covariates, which are standard normal."""
    return np.column_stack([normals(child(key, NUMBERS), c, actors) for c in range(len(model.numeric))])


def draw_pairs(model: Model, actors: int, key: int) -> Floats:
    """(source, target, pair covariate): one group's, each 1 both ways for a random `PAIR_SHARE` of the pairs."""
    pair, keys = np.empty((actors, actors, len(model.pairs))), np.array([child(key, NUMBERS)])
    for w in range(len(model.pairs)):  # the substreams from 0 on are the numeric covariates'
        marked = np.triu(uniforms(keys, -1 - w, actors**2).reshape(actors, actors) < PAIR_SHARE, 1)
        pair[..., w] = marked | marked.T
    pair[np.arange(actors), np.arange(actors)] = np.nan
    return pair


def first_waves(model: Model, population: Population, theta: Floats, keys: Indices) -> States:
    """One group for each of the `keys` (replicate), as states of one wave with `replicate` first.

    Positions are uniform or normal, and levels are dealt at random in the population's shares. The actors then take
    `settle` steps with their levels held. In a stationary model each of those keeps the spread that it starts from.
    """
    actors, keys = population.actors, substreams(keys, POPULATION)
    states = blank_states(2, actors, model.dimensions, len(model.discrete), replicates=len(keys))
    states.present[:] = True
    draws = uniforms(keys, POSITIONS, actors * model.dimensions).reshape(len(keys), actors, model.dimensions)
    states.position[:, 0] = population.spread * (
        2 * draws - 1 if population.start == "uniform" else ndtri(draws)
    )
    states.mass[:, 0] = _masses(population.mass, uniforms(keys, MASSES, actors)) if population.mass else 1.0
    for c, (name, covariate) in enumerate(model.discrete.items()):
        given = population.shares.get(name)
        shares = np.array([given.get(label, 0.0) if given else 1.0 for label in covariate.labels])
        levels = np.repeat(np.arange(len(shares)), apportion(shares, actors))
        states.level[:, 0, :, c] = levels[uniforms(keys, LEVELS + c, actors).argsort(axis=1)]
    layout, held = layout_of(model), np.ones(states.level.shape[2:], dtype=np.bool_)
    hidden = np.zeros(states.level.shape[1:], dtype=np.bool_)
    for step in range(population.settle):
        simulate_batch(
            layout, theta, states, substreams(substreams(keys, SETTLING), step), held, hidden, False
        )
        states.position[:, 0] = states.position[:, 1]
    return States._make(array[:, :1] for array in states)


def apportion(shares: Floats, total: int) -> Indices:
    """Whole counts in proportion to `shares` that add up to `total`, by largest remainders."""
    exact = shares / shares.sum() * total
    counts = np.floor(exact).astype(np.int64)
    counts[np.argsort(counts - exact, kind="stable")[: total - counts.sum()]] += 1
    return counts


def _masses(mass: MassDistribution, draws: Floats) -> Floats:
    """Masses with mean 1 and the given SD, from uniform `draws` by inversion.

    The gamma law has the shape 1 / SD² and the scale SD². The lognormal has the log variance v = log(1 + SD²), and the
    log mean −v / 2.
    """
    if mass.distribution == "gamma":
        return np.maximum(gammaincinv(mass.sd**-2, draws) * mass.sd**2, np.finfo(float).tiny)
    variance = math.log1p(mass.sd**2)
    return np.exp(math.sqrt(variance) * ndtri(draws) - variance / 2)
