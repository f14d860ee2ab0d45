"""The ties that a limit on nominations may hide, in a fit without closure.

They are discrete, so they stay as they are during a trajectory, and are drawn anew between two.
"""

import numpy as np

from stepp_flow.inference.design.matrices import pair_distances
from stepp_flow.inference.methods.joint.building import hidden_dyads
from stepp_flow.inference.methods.joint.hamiltonian.target import SmoothPosterior
from stepp_flow.kernels.compiling import Flags, Floats
from stepp_flow.kernels.sampler.ties import draw_hidden_ties


class HiddenTies:
    """Their states are kept in the design's table of pairs, and copied into the target's blocks."""

    def __init__(self, target: SmoothPosterior) -> None:
        self.target, self.pairs = target, target.design.pair_table()
        self.hidden = hidden_dyads(target.design, self.pairs)
        pair, side = self.hidden.dyad.T
        wave, actor = self.pairs.wave.astype(np.int64), self.pairs.actor.astype(np.int64)
        self._in_blocks = target.ties.state_index(wave[pair], actor[pair, side], actor[pair, 1 - side])

    @property
    def ties(self) -> Flags:
        """(dyad that may be hidden): whether it is a tie."""
        return self.pairs.state[*self.hidden.dyad.T] == 1

    def set(self, ties: Flags) -> None:
        self.pairs.state[*self.hidden.dyad.T] = self.target.ties.blocks.state[self._in_blocks] = ties

    def draw(self, vector: Floats, rng: np.random.Generator) -> None:
        """By Gibbs sampling, given the point `vector`."""
        self.target.set_quantities(vector)
        near = np.exp(-pair_distances(self.pairs, self.target.position(vector)))
        draw_hidden_ties(self.hidden, self.pairs, near, self.target.arrays.value.coefficients, rng)
        self.set(self.ties)
