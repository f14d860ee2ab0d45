"""A design and a state, laid out as the arrays that the compiled sampler works on."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stepp_flow.inference.design.choices import entries_of_terms, with_springs
from stepp_flow.inference.design.information import pair_statistics
from stepp_flow.inference.design.matrices import Design
from stepp_flow.inference.methods.joint.priors import kernel_prior
from stepp_flow.inference.options import Priors
from stepp_flow.kernels.compiling import Flags, Floats, Indices
from stepp_flow.kernels.level_features import follows_positions, level_law
from stepp_flow.kernels.regression import ChoiceTable, PairTable
from stepp_flow.kernels.sampler import arrays
from stepp_flow.kernels.sampler.arrays import FIRST, LIVE, WIDTH, Chain
from stepp_flow.kernels.springs import PULL, WEIGHT
from stepp_flow.model.layout import EVERYONE
from stepp_flow.model.parameters import INTERCEPT
from stepp_flow.model.spec import with_level_means

_REGISTER = 8  # doubles in the widest vector register


class State(NamedTuple):
    """A point of the posterior: first what `arrays.Shared` holds, then what belongs to the networks."""

    theta: Floats
    coefficients: Floats
    sds: Floats
    spread: Floats
    position: Floats  # (wave, actor, axis); NaN if absent
    level_mean: Floats  # (level of a covariate in a group, axis)
    hidden: Flags  # (dyad that the limit on nominations may hide): whether it is a tie


def _mean_counts(design: Design) -> Indices:
    """(covariate): how many means of first appearances it has in each group."""
    placed, covariates = with_level_means(design.model), design.model.discrete
    return np.array([len(c.levels) if name in placed else 0 for name, c in covariates.items()], np.int64)


def blank_state(design: Design) -> State:
    """Zeros of the right shapes."""
    dimensions, limit = design.model.dimensions, design.hiding_limit
    hidden = sum(
        int((states[(states == 1).sum(axis=2) == limit] == 0).sum()) for states in design.states if limit
    )
    return State(
        theta=np.zeros(len(design.layout.is_force)),
        coefficients=np.zeros(len(design.family)),
        sds=np.zeros(len(design.sds)),
        spread=np.zeros(1),
        position=np.zeros((*design.present.shape, dimensions)),
        level_mean=np.zeros((len(design.slices) * _mean_counts(design).sum(), dimensions)),
        hidden=np.zeros(hidden, np.bool_),
    )


def chain_of(design: Design, priors: Priors, state: State) -> Chain:
    """A chain at `state`. Its caches are valid once `prepare` has filled them."""
    present = padded(design.present)
    position = padded(np.nan_to_num(state.position)).transpose(0, 2, 1)
    shared = arrays.Shared(*(np.array(part, dtype=float) for part in state[:4]))
    sizes = np.array([actors.stop - actors.start for actors in design.slices])
    firsts, widths = np.cumsum(sizes) - sizes, sizes + -sizes % _REGISTER  # rounded up to whole registers
    group = np.repeat(np.column_stack([firsts, sizes, widths]), sizes, axis=0)
    pairs, choices = design.pair_table(), design.choice_table(state.position)
    rows = _rows(pairs, group, len(present))
    hidden = hidden_dyads(design, pairs)
    moving = with_springs(choices, design.layout)
    peers = _peers(design, moving)
    followers = _followers(design, pairs)
    pairs.state[*hidden.dyad.T] = state.hidden
    distance, near = np.zeros((2, len(pairs.wave)))
    springs, slope = np.zeros((2, len(choices.seen))), np.zeros(len(shared.coefficients))
    found = np.zeros(group[:, WIDTH].max() + 1, np.int64)
    return Chain(
        np.array([position, position], order="C"),
        present,
        shared,
        rows,
        hidden,
        arrays.Regressions(pairs, distance, near, choices, springs, rows.power, slope),
        followers,
        _sets(design, group, moving, peers),
        _steps(design, moving, shared),
        peers,
        arrays.Journal(
            np.zeros_like(present), np.zeros((present.size, 2), np.int64), np.zeros(1, np.int64), found
        ),
        _first_position_prior(design, state.level_mean),
        kernel_prior(design, priors),
    )


def state_of(chain: Chain) -> State:
    """A copy of the chain's state."""
    position = np.where(chain.present[..., None], chain.position[LIVE].transpose(0, 2, 1), np.nan)
    theta, coefficients, sds, spread = (part.copy() for part in chain.shared)
    hidden = chain.regressions.pairs.state[*chain.hidden.dyad.T] == 1
    return State(
        theta, coefficients, sds, spread, position[:, :-_REGISTER], chain.first_positions.mean.copy(), hidden
    )


def padded(array: np.ndarray) -> np.ndarray:
    """An array (wave, actor, …), with zeros for one more vector register of actors."""
    return np.ascontiguousarray(np.pad(array, [(0, _REGISTER * (axis == 1)) for axis in range(array.ndim)]))


def _rows(pairs: PairTable, group: Indices, waves: int) -> arrays.TieRows:
    """The layout of the actors' rows of pairs. Their cells are filled by `set_rows`."""
    ends = np.cumsum(np.tile(group[:, WIDTH], waves))
    start = ends.reshape(waves, -1) - group[:, WIDTH]
    cell = start[pairs.wave[:, None], pairs.actor] + pairs.actor[:, ::-1] - group[pairs.actor, FIRST]
    ties, (unknown, single, double) = np.zeros(ends[-1], np.uint8), np.zeros((3, ends[-1]))
    return arrays.TieRows(
        group,
        start,
        np.ascontiguousarray(cell),
        ties,
        unknown,
        single,
        double,
        np.ones(1),
        np.zeros(group[:, WIDTH].max()),
    )


def hidden_dyads(design: Design, pairs: PairTable) -> arrays.Hidden:
    """The dyads that the limit on nominations may hide: those not reported by an actor whose list is full.

    An actor who named more than the limit was not held to it, so its other dyads are known.
    """
    limit = design.hiding_limit
    site = pairs.wave[:, None].astype(np.int64) * design.present.shape[1] + pairs.actor
    named = np.bincount(site[pairs.state == 1], minlength=design.present.size)
    dyad = np.argwhere((named[site] == limit) & (pairs.state == 0) & (limit > 0))
    dyad = np.ascontiguousarray(dyad[np.argsort(site[*dyad.T], kind="stable")])
    return arrays.Hidden(limit, np.append(np.unique(site[*dyad.T], return_index=True)[1], len(dyad)), dyad)


def _followers(design: Design, pairs: PairTable) -> arrays.Followers:
    """How the ties' terms and the waves' baselines make up for a change in the distances.

    A change ΔD in a pair's distance lowers its log weight by ties · ΔD. With X the features of the pairs that have a
    tie, the coefficients that best undo that are the ridge regression (XᵀX + Λ)⁻¹ Xᵀ (ties · ΔD).
    """
    baselines = design.places["wave_baseline"]
    column = np.append(
        np.flatnonzero([p.part == "ties" for p in design.fixed]), baselines[baselines != design.none]
    )
    pair = np.flatnonzero((pairs.state == 1).any(axis=1))
    tied = pairs._replace(actor=pairs.actor[pair], pattern=pairs.pattern[pair], around=pairs.around[pair])
    rows = pair_statistics(tied, len(design.family), np.zeros(len(pair)))[:, column].toarray()
    sent, returned = pairs.state[pair].T == 1
    features = np.einsum(
        "sp,spk->pk", [sent, returned, sent & returned], rows.reshape(3, len(pair), len(column))
    )
    # The ridge is for the terms that few ties have, and leaves to the intercept what baselines could also do.
    ridge = np.where(column == design.fixed.index(INTERCEPT), 1e-3, 4.0)
    slope = np.linalg.solve(features.T @ features + np.diag(ridge), features.T * (1.0 * sent + returned))
    return arrays.Followers(pair, column, np.ascontiguousarray(slope.T))


def _peers(design: Design, choices: ChoiceTable) -> arrays.Peers:
    """The level terms that depend on the neighbors, and so change when an actor moves."""
    law, entry = design.level_law, np.flatnonzero(follows_positions(design.level_law))
    return arrays.Peers(
        int(np.flatnonzero(design.layout.pool_covariate == EVERYONE)[-1]) if len(entry) else 0,
        entries_of_terms(design.layout, law)[entry],
        np.ascontiguousarray(law.candidate_levels[:, law.covariate[entry]].T),
        np.ascontiguousarray(np.moveaxis(design.trait[..., law.covariate[entry]], -1, 0)),
        law.span[entry],
        np.zeros(len(entry)),
        np.zeros((len(entry), law.score.shape[1])),
        law.is_product[entry],
        _moderators(design, choices, entry),
    )


def _moderators(design: Design, choices: ChoiceTable, entry: Indices) -> Floats:
    """(term, row): for the level terms with these indices, the product of all their factors but the exposure."""
    if not design.level_law.is_product[entry].any():
        return np.ones((len(entry), len(choices.seen)))
    terms = [
        replace(term, factors=tuple(use for use in term.factors if use.factor.form != "influence"))
        for term in design.model.level_terms
    ]
    law = level_law(design.model, design.trait, design.pair, terms, design.layout)
    features = design.level_features(np.zeros((*design.present.shape, 1)), law)
    step = np.repeat(np.arange(len(choices.wave)), np.diff(choices.first_row))
    level = law.candidate_levels[choices.candidate][:, law.covariate[entry]].T
    return np.ascontiguousarray(features[entry[:, None], choices.wave[step], choices.ego[step], level])


def _steps(design: Design, choices: ChoiceTable, shared: arrays.Shared) -> arrays.Steps:
    """Where each ego's rows are among the `choices`, with room for the densities that `prepare` fills in."""
    layout = design.layout
    shape = padded(design.present).shape
    seen = np.flatnonzero(choices.seen)
    rows = np.zeros((*shape, 3), np.int64)
    first = choices.first_row[:-1]
    end = choices.first_row[1:]
    rows[choices.wave, choices.ego] = np.column_stack([first, seen[np.searchsorted(seen, first)], end])
    return arrays.Steps(
        len(choices.wave),
        layout.split,
        rows,
        choices.candidate,
        choices.seen,
        np.zeros(len(choices.seen)),
        layout.force_pool,
        layout.force_parameter,
        layout.force_sign,
        shared.theta,
        layout.stationary,
        shared.spread,
        np.zeros((2, *shape)),
    )


def _first_position_prior(design: Design, means: Floats) -> arrays.FirstPositionPrior:
    """Who appears in which wave, and which of the `means` (level of a covariate in a group, axis) apply to each."""
    counts = _mean_counts(design)
    level = design.panel["level"].to_numpy().astype(np.int64)
    enters = design.present.copy()
    enters[1:] &= ~design.present[:-1]
    holds, owner = np.full(level.shape, -1), []
    for index, actors in enumerate(design.slices):
        rows = level[:, actors] + index * counts.sum() + np.cumsum(counts) - counts
        holds[:, actors] = np.where((level[:, actors] < 0) | (counts == 0), -1, rows)
        owner += [(actors.start, c) for c in np.repeat(np.arange(len(counts)), counts)]
    return arrays.FirstPositionPrior(
        padded(enters), padded(holds), np.array(means, dtype=float), np.array(owner, np.int64).reshape(-1, 2)
    )


def _sets(design: Design, group: Indices, choices: ChoiceTable, peers: arrays.Peers) -> arrays.Sets:
    """Neighbor sets of the right sizes, whose members are the first of each pool. `prepare` finds the nearest.

    An ego gets a set only in the pools that one of its candidates uses.
    """
    layout = design.layout
    present = padded(design.present)
    level = padded(design.panel["level"].to_numpy())
    waves, actors = present.shape
    pools = len(layout.pool_covariate)
    width = group[:, WIDTH].max()
    slots, needed = min(layout.neighbors, width), np.zeros((waves, actors, pools), np.bool_)
    row = np.flatnonzero(choices.seen | (not layout.split))
    step = np.searchsorted(choices.first_row, row, side="right")[:, None] - 1
    needed[choices.wave[step], choices.ego[step], layout.force_pool[choices.candidate[row]]] = True
    needed[choices.wave, choices.ego, peers.pool] = True
    outside = np.full((waves, pools, actors), np.inf)
    size = np.zeros((waves, actors, pools), np.int64)
    member = np.zeros((2, waves, actors, pools, slots), np.uint32)
    for pool, c in list(enumerate(layout.pool_covariate))[1:]:
        belongs = (
            present
            if c == EVERYONE
            else present & (level[..., c] >= 0) & layout.pool_levels[pool, level[..., c]]
        )
        outside[:, pool][belongs] = 0.0
        for own in design.slices:
            others = belongs[:, own].sum(axis=1, keepdims=True) - belongs[:, own]
            size[:, own, pool] = needed[:, own, pool] * np.minimum(others, slots)
            for wave, inside in enumerate(belongs[:, own]):
                first = np.append(np.flatnonzero(inside), np.full(slots + 1, len(inside)))
                # An ego among the first members is skipped over.
                skip = inside[:, None] & (np.arange(len(inside))[:, None] <= first[:slots])
                member[:, wave, own, pool] = own.start + first[np.arange(slots) + skip]
    sums = np.zeros((2, waves, actors, pools, PULL + design.model.dimensions + 1))
    sums[..., 0, WEIGHT], sums[..., -1] = 1.0, -1.0
    mass = (
        padded(np.nan_to_num(design.panel["mass"].to_numpy()))
        if "mass" in design.panel
        else present.astype(float)
    )
    rows, edge = np.zeros((4, width)), np.full((waves, pools, actors), -1.0)
    return arrays.Sets(
        layout.threshold, group, mass, outside, size, member, sums, edge, rows, rows[2].view(np.int64)
    )
