"""A model, its data and a state, laid out as the arrays that the compiled sampler works on."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from stepp_flow.inference.embedding import Pairs, pairs_of
from stepp_flow.inference.options import Priors
from stepp_flow.kernels.compiling import Flags, Floats, Indices
from stepp_flow.kernels.sampler.chain import LIVE, Chain, Entrances, Journal, Prior, Sets, Ties, Transitions
from stepp_flow.kernels.springs import PULL, WEIGHT
from stepp_flow.model.layout import EVERYONE, FIXED, Layout, layout_of
from stepp_flow.model.parameters import parameters_of
from stepp_flow.model.spec import Model

_REGISTER = 8  # doubles in the widest vector register


class State(NamedTuple):
    """A point of the posterior."""

    position: Floats  # (wave, actor, axis); NaN if absent
    theta: Floats  # (parameter)
    scalars: Floats  # the intercept, and the spread of first appearances
    level_mean: Floats  # (level of any covariate, axis)


def blank_state(model: Model, panel: xr.Dataset) -> State:
    levels = sum(len(covariate.levels) for covariate in model.discrete.values())
    position = np.zeros((*panel["present"].shape, model.dimensions))
    return State(
        position, np.zeros(len(parameters_of(model))), np.zeros(2), np.zeros((levels, model.dimensions))
    )


def force_priors(model: Model, priors: Priors) -> tuple[Floats, Floats]:
    """For each parameter, if it is a force: its prior mean when included, and its chance of being included."""
    parameters = parameters_of(model)
    means = [priors.basic_drift if p.kind == "basic_drift" else priors.force for p in parameters]
    return np.array(means), np.array([priors.inclusion if p.is_covariate_force else 1.0 for p in parameters])


def chain_of(model: Model, panel: xr.Dataset, priors: Priors, state: State) -> Chain:
    """A chain at `state`, on a recoded panel. Its caches are valid once `prepare` has filled them."""
    layout = layout_of(model)
    present = padded(panel["present"].to_numpy())
    level = padded(panel["level"].to_numpy().astype(np.int64))
    mass = padded(np.nan_to_num(panel["mass"].to_numpy())) if "mass" in panel else present.astype(float)
    waves, actors = present.shape
    steps, enters = np.zeros_like(present), present.copy()
    steps[:-1] = present[:-1] & present[1:]
    enters[1:] &= ~present[:-1]
    patterns, before = np.unique(level.reshape(waves * actors, -1), axis=0, return_inverse=True)
    before = before.reshape(waves, actors)
    agrees = (patterns[:, None] == layout.candidate_levels) | (patterns[:, None] < 0)
    fixed = layout.persistence[:, 0] == FIXED
    position = padded(np.nan_to_num(state.position)).transpose(0, 2, 1)
    first_rows = np.cumsum(layout.level_counts) - layout.level_counts
    return Chain(
        np.array([position, position], order="C"),
        present,
        np.array(state.scalars, dtype=float),
        _ties(pairs_of(panel), actors),
        _sets(
            layout,
            present,
            level,
            mass,
            agrees[..., fixed].all(axis=-1)[before] & steps[..., None],
            model.dimensions,
        ),
        Transitions(
            steps=steps,
            before=before,
            after=np.roll(before, -1, axis=0),
            chance=np.zeros(agrees.shape[:2]),
            seen=np.ascontiguousarray(agrees.all(axis=-1)),
            force_pool=layout.force_pool,
            force_parameter=layout.force_parameter,
            force_sign=layout.force_sign,
            theta=np.array(state.theta, dtype=float),
            log_density=np.zeros((2, waves, actors)),
        ),
        Journal(
            touched=np.zeros_like(present),
            entries=np.zeros((waves * actors, 2), np.int64),
            length=np.zeros(1, np.int64),
            found=np.zeros(actors + 1, np.int64),
        ),
        Entrances(
            enters, np.where(level < 0, -1, level + first_rows), np.array(state.level_mean, dtype=float)
        ),
        Prior(
            layout.is_force,
            layout.lower,
            layout.upper,
            *force_priors(model, priors),
            priors.basic_drift_sd,
            *priors.persistence,
            priors.intercept_mean,
            priors.intercept_sd,
            priors.spread,
            layout.level_counts,
            layout.candidate_levels,
            layout.persistence,
            np.ascontiguousarray(patterns),
        ),
    )


def state_of(chain: Chain, actors: int) -> State:
    """A copy of the chain's state, without the padding beyond `actors`."""
    position = np.where(chain.present[..., None], chain.position[LIVE].transpose(0, 2, 1), np.nan)
    return State(
        position[:, :actors],
        chain.transitions.theta.copy(),
        chain.scalars.copy(),
        chain.entrances.mean.copy(),
    )


def padded(array: np.ndarray) -> np.ndarray:
    """An array (wave, actor, …), with zeros for as many more actors as fill the last vector register."""
    widths = [(0, 0)] * array.ndim
    widths[1] = (0, -array.shape[1] % _REGISTER)
    return np.ascontiguousarray(np.pad(array, widths))


def _ties(pairs: Pairs, actors: int) -> Ties:
    reported, observed = (padded(padded(count).transpose(0, 2, 1)) for count in pairs)
    return Ties(reported, observed, np.ones(1), np.zeros(actors))


def _sets(
    layout: Layout, present: Flags, level: Indices, mass: Floats, possible: Flags, dimensions: int
) -> Sets:
    """Sets of the right sizes, with any members. `possible` (wave, ego, candidate) says which egos need."""
    (waves, actors), pools = present.shape, len(layout.pool_covariate)
    slots = min(layout.neighbors, actors)
    outside, size = np.full((waves, pools, actors), np.inf), np.zeros((waves, actors, pools), np.int64)
    member = np.zeros((2, waves, actors, pools, slots), np.uint32)
    for pool, c in list(enumerate(layout.pool_covariate))[1:]:
        belongs = (
            present
            if c == EVERYONE
            else present & (level[..., c] >= 0) & layout.pool_levels[pool, level[..., c]]
        )
        outside[:, pool][belongs] = 0.0
        needed = possible[..., (layout.force_pool == pool).any(axis=1)].any(axis=-1)
        size[..., pool] = needed * np.minimum(belongs.sum(axis=1, keepdims=True) - belongs, slots)
        for wave in range(waves):
            first = np.append(np.flatnonzero(belongs[wave]), np.full(slots + 1, actors))
            # An ego among the first members is skipped over.
            skip = belongs[wave, :, None] & (np.arange(actors)[:, None] <= first[:slots])
            member[:, wave, :, pool] = first[np.arange(slots) + skip]
    sums = np.zeros((2, waves, actors, pools, PULL + dimensions + 1))
    sums[..., 0, WEIGHT], sums[..., -1] = 1.0, -1.0
    rows = np.zeros((3, actors))
    edge = np.full((waves, pools, actors), -1.0)
    return Sets(layout.threshold, mass, outside, size, member, sums, edge, rows, rows[2].view(np.int64))
