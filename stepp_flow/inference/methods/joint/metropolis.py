"""A chain of the sampler that moves one actor at a time (`kernels/sampler/`), which fits every model."""

import numpy as np

from stepp_flow.inference.design.matrices import Design
from stepp_flow.inference.methods.joint.bodies import NO_BODIES, bodies_of
from stepp_flow.inference.methods.joint.building import State, blank_state, chain_of, state_of
from stepp_flow.inference.methods.joint.chain import THIN, Checkpoint, Sample
from stepp_flow.inference.methods.joint.tuning import (
    blank_tuning,
    dispersed_start,
    moves_bodies,
    sweeps_of,
    warm_up,
)
from stepp_flow.inference.options import Priors
from stepp_flow.kernels.sampler.arrays import Chain, Tuning
from stepp_flow.kernels.sampler.sweep import prepare, run_moves


class MetropolisChain:
    """A `MarkovChain`. Its checkpoint has a variable for each field of its state and of its tuning."""

    def __init__(self, design: Design, priors: Priors) -> None:
        self.design, self.priors, self.moves = design, priors, sweeps_of(design, THIN)
        self.tuning, self.bodies = blank_tuning(design), NO_BODIES
        self.arrays: Chain | None = None

    def start(self, warmup: int, rng: np.random.Generator) -> None:
        self.tuning = blank_tuning(self.design)
        arrays = self._place(dispersed_start(self.design, rng), rng)
        warm_up(self.design, arrays, self.tuning, self.bodies, warmup, rng)
        prepare(arrays)

    def resume(self, checkpoint: Checkpoint, rng: np.random.Generator) -> None:
        state = blank_state(self.design)
        for name, array in _fields(state, self.tuning).items():
            if array.size:
                array[:] = checkpoint[name]
        prepare(self._place(state, rng))

    def _place(self, state: State, rng: np.random.Generator) -> Chain:
        self.arrays = chain_of(self.design, self.priors, state)
        self.bodies = bodies_of(self.design.panel, rng) if moves_bodies(self.design.model) else NO_BODIES
        return self.arrays

    def advance(self, draw: int, rng: np.random.Generator) -> Sample:
        assert self.arrays is not None
        run_moves(self.arrays, self.tuning, self.bodies, rng, self.moves)
        return sample_of(state_of(self.arrays))

    def checkpoint(self) -> Checkpoint:
        return _fields(
            blank_state(self.design) if self.arrays is None else state_of(self.arrays), self.tuning
        )


def sample_of(state: State) -> Sample:
    return Sample(state.theta, state.coefficients, state.sds, state.spread, state.position)


def _fields(state: State, tuning: Tuning) -> Checkpoint:
    parts = (("state_", state._asdict()), ("tuning_", tuning._asdict()))
    return {prefix + name: array for prefix, fields in parts for name, array in fields.items()}
