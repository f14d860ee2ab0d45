"""The sampler's two entry points: `prepare` fills a chain's caches, and `run_moves` advances it.

Moves of positions use the ties by row and the steps by ego, and moves of coefficients use the two regressions. So each
form is brought up to date when the other kind of move has run.
"""

from typing import Any

import numpy as np
from numpy.random import Generator

from stepp_flow.kernels.compiling import Indices, bare, kernel
from stepp_flow.kernels.sampler.arrays import LIVE, Bodies, Chain, Tuning
from stepp_flow.kernels.sampler.bodies import move_bodies
from stepp_flow.kernels.sampler.coefficients import (
    move_coefficients,
    move_families,
    steps_with_gradient,
    ties_with_gradient,
)
from stepp_flow.kernels.sampler.first_positions import move_first_position_prior
from stepp_flow.kernels.sampler.forces import move_forces
from stepp_flow.kernels.sampler.journal import close, refresh_touched, settle_steps, touch_all
from stepp_flow.kernels.sampler.sites import move_sites
from stepp_flow.kernels.sampler.space import all_priors, move_space
from stepp_flow.kernels.sampler.steps import all_transitions, set_chances, set_choices
from stepp_flow.kernels.sampler.ties import move_hidden, set_distances, set_rows

# The moves. The first two are the ways of `move_sites`.
MOVES = ("sites", "paths", "bodies", "forces", "first_positions", "coefficients", "space")
_BODIES, _FORCES, _FIRST_POSITIONS, _COEFFICIENTS, _SPACE = range(2, len(MOVES))
_KEEP: Any = np.True_  # typed, so that it does not compile a kernel of its own


@bare
def _from_positions(chain: Chain) -> None:
    """Bring the regressions up to date with the positions."""
    set_distances(chain.regressions, chain.position[LIVE])
    set_choices(chain.regressions, chain.steps, chain.peers, chain.sets, chain.position[LIVE])


@bare
def _from_coefficients(chain: Chain) -> float:
    """Bring the steps up to date with the coefficients. Returns their log density."""
    steps_with_gradient(chain.regressions, chain.shared.coefficients)
    set_chances(chain.regressions, chain.steps, chain.peers, chain.shared.coefficients)
    total = all_transitions(chain.steps, chain.peers, chain.sets, chain.position[LIVE])
    settle_steps(chain.steps, _KEEP)
    return total


@kernel
def prepare(chain: Chain) -> tuple[float, float, float]:
    """Fill the caches from the state. Returns the log densities of the ties, the steps and the rest."""
    touch_all(chain.journal, chain.steps)
    refresh_touched(chain.journal, chain.sets, chain.position[LIVE])
    close(chain.journal, chain.sets, chain.steps.log_density, _KEEP)
    _from_positions(chain)
    set_rows(chain.rows, chain.regressions.pairs, chain.shared.coefficients)
    return (
        ties_with_gradient(chain.regressions, chain.shared.coefficients),
        _from_coefficients(chain),
        all_priors(chain),
    )


@kernel
def run_moves(chain: Chain, tuning: Tuning, bodies: Bodies, rng: Generator, moves: Indices) -> None:
    """Make each of the `moves`, which index MOVES, on a prepared chain."""
    longest = max(len(chain.shared.coefficients), len(chain.shared.theta), chain.position.shape[2])
    work = np.zeros((4, longest))  # scratch space for the moves, which allocate nothing
    for move in moves:
        if move == _BODIES:
            move_bodies(chain, bodies, work, rng)
        elif move == _FORCES:
            move_forces(chain, tuning, work, rng)
        elif move == _FIRST_POSITIONS:
            move_first_position_prior(chain, rng)
        elif move == _COEFFICIENTS:
            regressions, prior, shared = chain.regressions, chain.prior, chain.shared
            _from_positions(chain)
            move_hidden(chain.hidden, regressions.pairs, regressions.near, shared.coefficients, rng)
            likelihoods = move_coefficients(regressions, prior, shared, tuning, work, rng)
            move_families(regressions, prior, shared, tuning, work, rng, likelihoods)
            _from_coefficients(chain)
            set_rows(chain.rows, regressions.pairs, shared.coefficients)
        elif move == _SPACE:
            move_space(chain, tuning, work, rng)
            set_rows(chain.rows, chain.regressions.pairs, chain.shared.coefficients)
        else:
            move_sites(chain, tuning, work, rng, move)
