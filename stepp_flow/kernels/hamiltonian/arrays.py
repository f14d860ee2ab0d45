"""The arrays of the smooth posterior. `inference/methods/joint/hamiltonian/` builds them.

The likelihood is a sum over *blocks*: the ties of one group in one wave, or the choices of level that follow it.
A block's design matrix has only the *columns* that are not all 0 there, and is stored a vector at a time, in the
order in which the kernel reads it.
"""

from typing import NamedTuple

import numpy as np

from stepp_flow.kernels.compiling import Floats, Indices, TieStates
from stepp_flow.kernels.hamiltonian.lanes import Singles
from stepp_flow.kernels.priors import Prior

BATCH = (
    16  # vectors of pairs that are worked on together; their features fit into the processor's nearest cache
)

# A record for each block. `first_*` are where its parts begin, in the arrays that all blocks share.
_PLACE = ["wave", "group", "first_column", "first_feature"]
TIE_BLOCK = np.dtype(
    [
        (name, np.int64)
        for name in (*_PLACE, "first_actor", "actors", "first_state", "constants", "symmetric", "columns")
    ]
)
CHOICE_BLOCK = np.dtype(
    [(name, np.int64) for name in (*_PLACE, "first_choice", "choices", "options", "columns")]
)


class TieBlocks(NamedTuple):
    """The pairs of each block, with its n actors set in a ring.

    Pair (k, i) is actor i with actor i + k (mod n), for k from 1 to n/2, so that a vector of consecutive actors meets
    another such vector. The tie that i sends goes *forth*, and the other *back*. Lanes that stand for no pair have
    both states UNKNOWN. A block's first `symmetric` columns have one feature for both ties, and the others two.
    After its `columns` come its `constants`, such as the intercept, whose feature is 1 and is not stored.
    """

    block: np.recarray  # (block): TIE_BLOCK
    state: TieStates  # (block, vector of i, k, forth or back, lane), flat
    feature: Singles  # (block, vector of i, batch of k, column's feature, k in the batch, lane), flat
    directed: bool
    reciprocity: int  # the coefficient


class TieWork(NamedTuple):
    """One thread's room for a block of ties."""

    ring: Singles  # (row of `Quantities.site`, place in the ring)
    ring_slope: Singles  # as `ring`
    second_sums: Singles  # (row, place from a batch's first second actor on)
    coefficient: Singles  # (column)
    column_slope: Singles  # (column, lane), flat
    distance: Singles  # (pair of a batch)
    forth: Singles  # (pair of a batch): η, then its odds, then its slope
    back: Singles
    likelihood: Singles


class ChoiceBlocks(NamedTuple):
    """The choices of each block, one in each lane, with the same number of options.

    An option's features are: a constant; 1 if it agrees with the data; the block's columns; and its scores, by which
    hidden likeness is multiplied.
    """

    block: np.recarray  # (block): CHOICE_BLOCK
    ego: Indices  # (choice)
    feature: Singles  # (block, vector, option, feature, lane), flat
    work: Singles  # (5, a vector for each option, column or score)


class Coordinates(NamedTuple):
    """What turns the vector into the model's quantities: see `random_effects.py`, `positions.py` and `drift.py`."""

    enters: Floats  # (wave, actor): 1 if the actor is there and was not in the wave before, else 0
    continues: Floats  # (wave, actor): 1 if the actor was there in the wave before too, else 0
    position_information: Floats  # (2): about a first position, and about a step
    turning: Floats  # (2): the share of a change in arcsin ρ by which residuals turn, and where they do not
    bend: float  # of basic drift's coordinate
    information: Floats  # (family): about one of its random effects
    direction: (
        Floats  # (direction, coefficient): unit vectors of random effects that fixed ones can stand in for
    )
    direction_family: Indices  # (direction)
    direction_information: Floats  # (direction): what is left when they do
    compensation: Floats  # (direction, fixed coefficient): how they do it
    intercept: int  # the coefficient
    distance_shape: (
        float  # of the gamma law that two independent standard normal positions' distance nearly has
    )
    distance_scale: float


class Quantities(NamedTuple):
    """What the likelihood depends on; or the log density's slope in each of these."""

    coefficients: Floats  # (coefficient)
    site: (
        Singles  # (wave, row, actor and padding): a row for each axis, and then the sending and the receiving
    )
    likeness: Floats  # (group, score, axis): the γ of hidden likeness


class Posterior(NamedTuple):
    """A smooth posterior, with room for its intermediate results."""

    ties: TieBlocks
    choices: ChoiceBlocks
    column: Indices  # (column of a block): its coefficient
    own: Indices  # (actor, 2): the coefficients of its activity and its popularity
    prior: Prior
    coordinates: Coordinates
    value: Quantities
    slope: Quantities
    sds: Floats  # (family)
    residual: Floats  # (wave, axis, actor): the standardized first positions and steps
    standard: Floats  # (wave, axis, actor): the positions over the spread
    prior_slope: Floats  # (coefficient)
    column_slope: Floats  # (column of a block)
    block_sums: Floats  # (block of ties, 2): its log-likelihood, and its slope in reciprocity
