"""One chain as bare arrays: the data, the current state, and what is cached about it.

The actors of all groups stand in one axis, group after group, with one vector register of absent ones at the
end. Arrays with a `copy` axis hold the LIVE values, and the SAVED ones to which a rejected move returns.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stepp_flow.kernels.compiling import Flags, Floats, Indices
from stepp_flow.kernels.priors import Prior
from stepp_flow.kernels.regression import ChoiceTable, PairTable

LIVE, SAVED = 0, 1
FIRST, SIZE, WIDTH = range(3)  # of an actor's group; the width is the size in whole vector registers


class Shared(NamedTuple):
    """The parameters: all of the state but the positions, the means of first positions and the hidden ties."""

    theta: Floats  # (parameter of the step); only the forces are kept up to date
    coefficients: Floats  # of the two regressions
    sds: Floats  # (family of random effects)
    spread: Floats  # (1): the SD of first positions


class TieRows(NamedTuple):
    """The likelihood of each actor's pairs in a wave, as a function of their distances alone.

    An actor's *row* has a *cell* for each place in its group. With x = exp(−distance), a cell's likelihood is

        x^ties · (1 + unknown · x) / (1 + single · x + double · x²),   up to a constant

    The denominator sums the weights of the pair's four states: no tie, either single tie, and both. The numerator has
    the observed `ties`, and sums over a dyad that was not observed.
    """

    group: Indices  # (actor, 3): FIRST, SIZE and WIDTH
    start: Indices  # (wave, actor): of its row of cells, one for each place in its group
    cell: Indices  # (pair, side)
    ties: NDArray[np.uint8]  # (cell)
    unknown: Floats  # (cell)
    single: Floats  # (cell)
    double: Floats  # (cell)
    power: Floats  # (1): to which the likelihood is raised; below 1 only early in the warm-up
    row: Floats  # (place): scratch


class Hidden(NamedTuple):
    """The dyads that may be unreported ties, because their source named as many friends as the `limit` allows.

    Those of the k-th such source are `dyad[first[k] : first[k + 1]]`.
    """

    limit: int
    first: Indices  # (actor in a wave + 1)
    dyad: Indices  # (dyad, 2): pair and side


class Regressions(NamedTuple):
    """The regressions of the ties and of the next levels (`kernels/regression.py`), at the current positions."""

    pairs: PairTable
    distance: Floats  # (pair)
    near: Floats  # (pair): exp(-distance)
    choices: ChoiceTable
    springs: Floats  # (2, row): as in `level_likelihood`
    power: Floats  # that of the rows
    slope: Floats  # (coefficient): scratch


class Sets(NamedTuple):
    """Every ego's set of nearest neighbors in each pool, and the sums of their springs.

    A set's *edge* is the squared distance to its farthest member, which stands in its first slot. An actor that moves
    changes the set only if it was, or now is, within the edge.
    """

    threshold: float
    group: Indices  # as in the rows
    mass: Floats  # (wave, actor)
    outside: Floats  # (wave, pool, actor): 0 for a member of the pool, else infinite
    size: Indices  # (wave, ego, pool): 0 where the ego has no use for the pool
    member: NDArray[np.uint32]  # (copy, wave, ego, pool, slot)
    sums: Floats  # (copy, wave, ego, pool, row): W, Q, M, and last the edge
    edge: Floats  # (wave, pool, ego): the squared distance to the farthest member; -1 if the set is empty
    rows: Floats  # (4, place): scratch
    bits: Indices  # (place): the third of `rows`, read as integers


class Steps(NamedTuple):
    """What the density of each ego's step needs besides the positions and the sets.

    A step has a *row* for each candidate, a combination of next levels, as in the `ChoiceTable`.
    """

    number: (
        int  # of steps. Their choices come first; any later ones are of covariates that ignore the positions
    )
    split: bool  # whether the forces only move actors, and do not tilt the choice of levels
    rows: Indices  # (wave, ego, 3): its first row, the first that was seen, and the end; all 0 without a step
    candidate: Indices  # (row)
    seen: Flags  # (row)
    log_chance: Floats  # (row): of R with the terms, but for the influence of neighbors
    force_pool: Indices  # as in the layout
    force_parameter: Indices
    force_sign: Floats
    theta: Floats  # the shared one
    stationary: bool  # whether a spring pulls each ego to the origin
    spread: Floats  # (1): the shared one, which sets the strength of that spring
    log_density: Floats  # (copy, wave, ego)


class Peers(NamedTuple):
    """The terms for the influence of neighbors, which change with the positions."""

    pool: int  # of everyone
    entry: Indices  # (term): in the choices
    level: Indices  # (term, candidate)
    held: Floats  # (term, wave, actor)
    span: Floats  # (term)
    influence: Floats  # (term)
    exposure: Floats  # (term, level): scratch
    is_product: Flags  # (term): whether its exposure counts from that of the level held
    moderator: Floats  # (term, row of the choices): the product of its other factors


class Journal(NamedTuple):
    """The egos whose sets or step the move under way has changed, so that only those are recomputed or restored."""

    touched: Flags  # (wave, ego)
    entries: Indices  # (entry, 2): wave and ego
    length: Indices  # (1)
    found: Indices  # (place): scratch


class FirstPositionPrior(NamedTuple):
    """The prior of first positions: each is normal around the sum of the means of the actor's levels.

    Each group has a `mean` for each level of a covariate. See `first_positions.py`.
    """

    enters: Flags  # (wave, actor): present, but not in the wave before
    holds: Indices  # (wave, actor, covariate): the row of `mean` for its level; -1 for none
    mean: Floats  # (row, axis)
    owner: Indices  # (row, 2): the first actor of its group, and its covariate


class Followers(NamedTuple):
    """The ties' coefficients that follow a change in the distances, so that observed ties stay about as likely.

    A follower is shifted by Σ slope · (change in a tied pair's distance). See `space.py`.
    """

    pair: Indices  # (pair with a tie)
    column: Indices  # (follower): its coefficient
    slope: Floats  # (pair with a tie, follower): its change for each unit of that pair's distance


class Chain(NamedTuple):
    """One chain: its data, its state and its caches."""

    position: Floats  # (copy, wave, axis, actor); 0 if absent
    present: Flags  # (wave, actor)
    shared: Shared
    rows: TieRows
    hidden: Hidden
    regressions: Regressions
    followers: Followers
    sets: Sets
    steps: Steps
    peers: Peers
    journal: Journal
    first_positions: FirstPositionPrior
    prior: Prior


class Tuning(NamedTuple):
    """The proposals' scales. They adapt during warm-up, and are fixed afterwards.

    A checkpoint stores each field under its name, so the names must stay.
    """

    rate: Floats  # (1): of adaptation; 0 after warm-up
    site: Floats  # (2, wave, actor): step sizes for a site alone, and for the path that begins there
    # (parameter + 1, 2): step sizes for changing it alone, and at another's expense. The last is all at once.
    force: Floats
    stiffness: Floats  # (parameter): the typical weight of its springs
    space: Floats  # (way): step sizes for the moves of the whole space
    tries: Floats  # (way): how often each is tried, on average
    leap: Floats  # (1): the leapfrog step size for the coefficients
    root: Floats  # (fixed coefficient, fixed coefficient): a square root of their covariance
    information: Floats  # (coefficient): the diagonal of the likelihood's information
    family: Floats  # (family, 2): step sizes for scaling its random effects, and for shifting them
    ridge: (
        Floats  # (family, fixed coefficient): the change that makes up for lowering its random effects by 1
    )


class Bodies(NamedTuple):
    """Clusters of sites that `bodies.py` moves as rigid bodies. A *site* is an actor in a wave."""

    sites: Indices  # (site, 2): wave and actor, body after body
    first_site: Indices  # (body + 1)
    anchors: Indices  # (site, 2): the sites outside each body that hold it in place
    first_anchor: Indices  # (body + 1)
    frequency: Floats  # (body): the chance that a sweep tries to move it
    nudges: float  # the chance that a try also proposes a shift or a rotation
    mirrors: int  # the number of reflections that a try proposes
