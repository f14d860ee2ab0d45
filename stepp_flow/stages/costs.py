"""Rough CPU seconds and bytes of the pieces of work, from formulas, so that nothing has to be compiled.

The constants were fitted to runs on one core of an AMD EPYC. `benchmarks/estimates.py` sets them against
real runs.
"""

import math
from dataclasses import dataclass

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.special import expit

from stepp_flow.inference.options import FitOptions
from stepp_flow.model.parameters import parameter_names, parameters_of
from stepp_flow.model.spec import Model
from stepp_flow.panel.groups import group_slices

TYPICAL_SWEEPS = 3_500  # per chain, warm-up included, until a joint fit converges


@dataclass(frozen=True)
class Shape:
    """The size of one data set, observed or simulated."""

    model: Model
    actors: float  # present in an average wave
    waves: int
    places: int  # along the stored `actor` dimension
    groups: int = 1
    unevenness: float = 1.0  # the groups' dyads, over those of as many equal groups

    @property
    def dyads(self) -> float:
        """In an average wave."""
        return self.unevenness * self.actors**2 / self.groups

    @property
    def group_size(self) -> float:
        """That of the average actor's group."""
        return self.dyads / self.actors


def shape_of(model: Model, panel: xr.Dataset) -> Shape:
    present = panel["present"].to_numpy()
    sizes = np.array([max(present[:, actors].sum(), 1) for actors in group_slices(panel).values()], float)
    unevenness = float(np.mean(sizes**2) / sizes.mean() ** 2)
    waves, places = present.shape
    return Shape(model, max(int(present.sum()) / waves, 1), waves, places, len(sizes), unevenness)


def step_seconds(model: Model, actors: float) -> float:
    """One step of every actor: finding the neighbors, then weighing each combination of levels."""
    pools = model.atomic_drift + sum(len(c.levels) for c in model.discrete.values() if c.has_forces)
    search = 1e-7 * pools * model.neighbors / 5 * model.dimensions / 2 * max(math.log(actors / 12), 1)
    return actors * (search + 3e-8 * _combinations(model))


def simulation_seconds(shape: Shape, ties: bool) -> float:
    model = shape.model
    steps = (shape.waves - 1) * step_seconds(model, shape.group_size) * shape.actors / shape.group_size
    if model.has_terms or shape.groups > 1:  # each group's waves are entered from Python
        steps += shape.waves * shape.groups * 1e-4
    terms = sum(parameter.part == "ties" for parameter in parameters_of(model))
    drawing = shape.waves * (shape.dyads * (2e-8 + 3e-9 * terms) + shape.groups * 5e-5)
    return steps + drawing * (ties + model.follows_friends)


def fit_seconds(shape: Shape, method: str, options: FitOptions) -> float:
    """One fit, without the simulation of its data."""
    model, cells = shape.model, shape.actors * shape.waves
    if method == "observed":
        steps = cells * (1e-7 + 4e-8 * _combinations(model) * len(parameter_names(model)))
        if not (model.has_terms or shape.groups > 1):
            return steps
        return (
            steps
            + 0.1
            + 0.01 * shape.groups
            + 2e-4 * cells
            + 4e-5 * shape.waves * shape.dyads * model.has_tie_terms
        )
    if method == "two_stage":
        return 0.03 * shape.groups + 1e-5 * shape.waves * shape.dyads
    fitted = shape.group_size if options.pooling == "separate" else shape.actors
    typical, per_cell = float(TYPICAL_SWEEPS), 8e-6 + 2e-8 * shape.group_size
    if model.has_tie_terms:  # as measured on the public data
        typical, per_cell = 2.4 * typical, 3.6e-5 + 1.4e-7 * shape.group_size
    chains = options.chains_for(model, fitted, shape.waves)
    return chains * min(typical, options.warmup + options.max_sweeps) * cells * per_cell


def goodness_of_fit_seconds(shape: Shape, ties: bool) -> float:
    """One simulated data set, with its statistics."""
    return shape.waves * ((6e-4 + 4e-4 * shape.groups) + 1e-7 * shape.dyads * ties)


def state_bytes(shape: Shape) -> float:
    """Positions and masses, which do not compress, with levels and presence, which do."""
    floats = shape.model.dimensions + bool(shape.model.mass) + len(shape.model.numeric)
    return shape.waves * (8 * floats * shape.actors + 0.2 * (len(shape.model.discrete) + 1) * shape.places)


def tie_density(position: NDArray[np.float64], intercept: float) -> float:
    """The share of dyads that would be tied among actors at these positions, but for any terms."""
    # Imported here so that checking a study of data does not load Numba.
    from stepp_flow.kernels.ties import log_odds, setting_of, tie_law

    nothing, trait = np.zeros(len(position)), np.empty((1, len(position), 0))
    setting = setting_of(np.empty((1, len(position), len(position)), np.int8), trait, 0)
    uncompiled = getattr(log_odds, "py_func", log_odds)
    eta = uncompiled(tie_law(Model(), trait, True), nothing, setting, position, nothing + intercept, nothing)
    return float(np.nanmean(expit(eta)))


def tie_bytes(shape: Shape, density: float) -> float:
    """The ties of one data set in which this share of the dyads are tied."""
    return 1.5 * density * shape.waves * shape.dyads


def estimate_bytes(model: Model) -> float:
    """One replicate's estimates, errors and intervals."""
    return 32 * len(parameter_names(model)) + 8


def _combinations(model: Model) -> int:
    return math.prod(len(c.levels) for c in model.discrete.values() if c.persistence != "fixed")
