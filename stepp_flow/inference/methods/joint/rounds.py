"""Chains run in rounds. Each round goes on from where the one before stopped, and can be stored on its own."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import xarray as xr

from stepp_flow.inference.design.matrices import Design
from stepp_flow.inference.methods.joint.bodies import NO_BODIES, bodies_of
from stepp_flow.inference.methods.joint.building import State, blank_state, chain_of, state_of
from stepp_flow.inference.methods.joint.priors import quantities_of
from stepp_flow.inference.methods.joint.tuning import (
    blank_tuning,
    dispersed_start,
    moves_bodies,
    sweeps_of,
    warm_up,
)
from stepp_flow.inference.options import JOINT_DRAWS, FitOptions
from stepp_flow.inference.results.draws import Draw
from stepp_flow.inference.results.effects import Totals, effect_names
from stepp_flow.kernels.compiling import Floats
from stepp_flow.kernels.draws import child, generator
from stepp_flow.kernels.sampler.arrays import Tuning
from stepp_flow.kernels.sampler.sweep import prepare, run_moves
from stepp_flow.model.parameters import INTERCEPT, SPREAD, step_parameters
from stepp_flow.model.spec import Model
from stepp_flow.panel.variables import text

THIN = 2  # sweeps per draw
# Draws per draw of the totals, which cost about a sweep. The first round has them all, in case it is the last.
_TOTALS_THIN = 5
_FIRST_ROUND, _LONGEST_ROUND = 500, 20_000  # sweeps
_GROWTH = 1.25
_STATE, _TUNING = "state_", "tuning_"  # the variables of a checkpoint: one for each field of these


def schedule(max_sweeps: int) -> Iterator[range]:
    """The draws of each round. A larger budget repeats the rounds of a smaller one, but for its last."""
    start, end = 0, max_sweeps // THIN
    while start < end:
        length = min(max(_FIRST_ROUND // THIN, round(start * (_GROWTH - 1))), _LONGEST_ROUND // THIN)
        yield range(start, min(start + length, end))
        start += length


def checkpoints_in(finished: xr.Dataset) -> xr.Dataset:
    return finished[[name for name in map(str, finished) if name.startswith((_STATE, _TUNING))]]


def values_of(rounds: Sequence[xr.Dataset]) -> tuple[Floats, Floats]:
    """Every draw so far of the quantities (chain, draw, quantity), and of the totals (chain, draw, effect)."""
    values, count = (
        np.concatenate([r["value"].to_numpy() for r in rounds], axis=1),
        rounds[0].attrs["quantities"],
    )
    return values[..., :count], values[:, :: _TOTALS_THIN if len(rounds) > 1 else 1, count:]


@dataclass(frozen=True)
class Round:
    """A campaign's batch function, whose replicates are chains. The first round begins with the warm-up."""

    model: Model
    panel: xr.Dataset
    options: FitOptions
    chains: int
    key: int
    draws: range
    checkpoints: xr.Dataset | None  # what the round before left

    @cached_property
    def snapshots(self) -> list[int]:
        """The draws whose positions are kept: as dense as they must be if this round is the last."""
        spacing = max(self.draws.stop // math.ceil(JOINT_DRAWS / self.chains), 1)
        return list(self.draws[::-spacing][::-1])

    def __call__(self, chains: range) -> xr.Dataset:
        design = Design(self.model, self.panel, closure=bool(self.options.closure))
        state, quantities = blank_state(design), [quantity.name for quantity in quantities_of(design)]
        names, kept = [*quantities, *effect_names(self.model)], len(self.snapshots)
        blanks = {
            "value": (("draw", "quantity"), np.full((len(self.draws), len(names)), np.nan)),
            "position": (
                ("snapshot", "wave", "actor", "axis"),
                np.zeros((kept, *state.position.shape), np.float32),
            ),
            "coefficients": (("snapshot", "coefficient"), np.zeros((kept, len(state.coefficients)))),
        } | {
            name: ([f"{name}_{axis}" for axis in range(array.ndim)], array)
            for name, array in _fields(state, blank_tuning(design)).items()
            if array.size
        }
        arrays = {name: np.repeat(blank[None], len(chains), axis=0) for name, (_, blank) in blanks.items()}
        for row, index in enumerate(chains):
            self._run(index, design, {name: array[row] for name, array in arrays.items()})
        return xr.Dataset(
            {name: (("replicate", *dims), arrays[name]) for name, (dims, _) in blanks.items()},
            {"draw": self.draws, "snapshot": self.snapshots, "quantity": text(names)},
            {"quantities": len(quantities)},
        )

    def _run(self, index: int, design: Design, out: dict[str, np.ndarray]) -> None:
        """Fill in one chain's draws, snapshots and checkpoint."""
        rng, tuning = generator(child(child(self.key, index), self.draws.start)), blank_tuning(design)
        state = dispersed_start(design, rng) if self.checkpoints is None else blank_state(design)
        for name, array in _fields(state, tuning).items():
            if self.checkpoints is not None and array.size:
                array[:] = self.checkpoints[name].to_numpy()[index]
        chain, totals = chain_of(design, self.options.priors, state), Totals(design)
        bodies = bodies_of(self.panel, rng) if moves_bodies(self.model) else NO_BODIES
        if self.checkpoints is None:
            warm_up(design, chain, tuning, bodies, self.options.warmup, rng)
        prepare(chain)
        moves, shared, count = sweeps_of(design, THIN), chain.shared, len(quantities_of(design))
        traces = [np.empty((len(self.draws), len(part))) for part in _traced(design, *shared)]
        for row, draw in enumerate(self.draws):
            run_moves(chain, tuning, bodies, rng, moves)
            for trace, part in zip(traces, _traced(design, *shared), strict=True):
                trace[row] = part
            if draw in self.snapshots:
                out["position"][self.snapshots.index(draw)] = state_of(chain).position
                out["coefficients"][self.snapshots.index(draw)] = shared.coefficients
            if totals.effects and (self.checkpoints is None or draw % _TOTALS_THIN == 0):
                out["value"][row, count:] = totals(draw_of(design, state_of(chain)), rng)
        out["value"][:, :count] = _quantities(design, *traces)
        for name, array in _fields(state_of(chain), tuning).items():
            if array.size:
                out[name][:] = array


def _fields(state: State, tuning: Tuning) -> dict[str, np.ndarray]:
    parts = ((_STATE, state._asdict()), (_TUNING, tuning._asdict()))
    return {prefix + name: array for prefix, fields in parts for name, array in fields.items()}


def _traced(design: Design, theta: Floats, coefficients: Floats, sds: Floats, spread: Floats) -> list[Floats]:
    return [theta, coefficients[: len(design.fixed)], sds, spread]


def _quantities(design: Design, theta: Floats, coefficients: Floats, sds: Floats, spread: Floats) -> Floats:
    """(…, quantity) from the parts of a state, which may have leading axes."""
    named = {parameter.name: theta[..., p] for p, parameter in enumerate(step_parameters(design.model))}
    named |= design.named(coefficients, sds) | {SPREAD.name: spread[..., 0]}
    return np.stack([named[quantity.name] for quantity in quantities_of(design)], axis=-1)


def draw_of(design: Design, state: State) -> Draw:
    theta = _quantities(design, state.theta, state.coefficients, state.sds, state.spread)[
        : len(design.parameters)
    ]
    intercept = float(state.coefficients[design.fixed.index(INTERCEPT)])
    return Draw(
        theta, intercept, design.random_effects(state.coefficients), state.position, float(state.spread[0])
    )
