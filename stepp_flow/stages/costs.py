"""Rough CPU seconds and bytes of the pieces of work, from formulas, so that nothing has to be compiled.

The constants were fitted to runs on one core of an AMD EPYC. `benchmarks/estimates.py` sets them against
real runs.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from stepp_flow.inference.methods.registry import method_for
from stepp_flow.inference.options import FitOptions
from stepp_flow.model.paper import takes_compiled_path
from stepp_flow.model.parameters import parameter_names, parameters_of
from stepp_flow.model.spec import Model
from stepp_flow.panel.shape import Shape, level_combinations


def step_seconds(model: Model, actors: float) -> float:
    """One step of every actor: finding the neighbors, then weighing each combination of levels."""
    pools = model.atomic_drift + sum(len(c.levels) for c in model.discrete.values() if c.has_forces)
    search = 1e-7 * pools * model.neighbors / 5 * model.dimensions / 2 * max(math.log(actors / 12), 1)
    return actors * (search + 3e-8 * level_combinations(model))


def simulation_seconds(shape: Shape, ties: bool) -> float:
    model = shape.model
    steps = (shape.waves - 1) * step_seconds(model, shape.group_size) * shape.actors / shape.group_size
    if not takes_compiled_path(model, shape.groups):  # each group's waves are entered from Python
        steps += shape.waves * shape.groups * 1e-4
    terms = sum(parameter.part == "ties" for parameter in parameters_of(model))
    drawing = shape.waves * (shape.dyads * (2e-8 + 3e-9 * terms) + shape.groups * 5e-5)
    return steps + drawing * (ties + model.follows_friends)


def trial_group_seconds(shape: Shape) -> float:
    """One group of a simulated trial. Its waves are all drawn in one kernel, with ties if its levels follow them."""
    model, steps = shape.model, shape.waves - 1
    ties = 1e-7 * shape.dyads * model.follows_friends
    return steps * (step_seconds(model, shape.group_size) + 1e-5 + ties)


def planned_fit_seconds(shape: Shape, options: FitOptions, short: bool) -> float:
    """The fit of one study that is drawn from a pilot. A `short` one has one chain, and totals at every draw."""
    if not short:
        return method_for(options).cost(shape, options)
    two_chains = options.model_copy(update={"chains": 2, "warmup": 100, "max_sweeps": 150})
    return method_for(options).cost(shape, two_chains) / 2 + 0.035 * shape.groups * shape.waves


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
    from stepp_flow.kernels.tie_features import setting_of, tie_law
    from stepp_flow.kernels.ties import log_odds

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
