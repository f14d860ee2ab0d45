"""Rough CPU seconds and bytes of the pieces of work, from formulas, so that nothing has to be compiled.

The constants were fitted to runs on one core of an AMD EPYC. `benchmarks/estimates.py` sets them against
real runs.
"""

import math
from dataclasses import dataclass

from stepp_flow.inference.options import FitOptions
from stepp_flow.model.parameters import parameter_names
from stepp_flow.model.spec import Model

TYPICAL_SWEEPS = 3_500  # per chain, warm-up included, until a joint fit converges


@dataclass(frozen=True)
class Shape:
    """The size of one data set, observed or simulated."""

    model: Model
    actors: float  # present in an average wave
    waves: int
    places: int  # along the stored `actor` dimension


def step_seconds(model: Model, actors: float) -> float:
    """One step of every actor: finding the neighbors, then weighing each combination of levels."""
    pools = model.atomic_drift + sum(
        len(c.levels) for c in model.discrete.values() if (c.homophily, c.heterophily) != ("none", "none")
    )
    search = 1e-7 * pools * model.neighbors / 5 * model.dimensions / 2 * max(math.log(actors / 12), 1)
    return actors * (search + 3e-8 * _combinations(model))


def simulation_seconds(shape: Shape, ties: bool) -> float:
    pairs = shape.waves * shape.actors**2 if ties else 0
    return (shape.waves - 1) * step_seconds(shape.model, shape.actors) + 2e-8 * pairs


def fit_seconds(shape: Shape, method: str, options: FitOptions) -> float:
    """One fit, without the simulation of its data."""
    cells = shape.actors * shape.waves
    if method == "observed":
        return cells * (1e-7 + 4e-8 * _combinations(shape.model) * len(parameter_names(shape.model)))
    if method == "two_stage":
        return 0.03 + 1e-5 * cells * shape.actors
    sweeps = options.chains_for(shape.model, shape.actors, shape.waves) * min(
        TYPICAL_SWEEPS, options.warmup + options.max_sweeps
    )
    return sweeps * cells * (8e-6 + 2e-8 * shape.actors)


def goodness_of_fit_seconds(shape: Shape, ties: bool) -> float:
    """One simulated data set, with its statistics."""
    return shape.waves * (1e-3 + 1e-7 * shape.actors**2 * ties)


def state_bytes(shape: Shape) -> float:
    """Positions and masses, which do not compress, with levels and presence, which do."""
    floats = shape.model.dimensions + bool(shape.model.mass)
    return shape.waves * (8 * floats * shape.actors + 0.2 * (len(shape.model.discrete) + 1) * shape.places)


def tie_bytes(shape: Shape, density: float) -> float:
    """The ties of one data set in which this share of the dyads are tied."""
    return 1.5 * density * shape.waves * shape.actors**2


def estimate_bytes(model: Model) -> float:
    """One replicate's estimates, errors and intervals."""
    return 32 * len(parameter_names(model)) + 8


def _combinations(model: Model) -> int:
    return math.prod(len(c.levels) for c in model.discrete.values() if c.persistence != "fixed")
