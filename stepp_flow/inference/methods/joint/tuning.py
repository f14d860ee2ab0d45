"""The warm-up of the Metropolis-within-Gibbs sampler: where a chain starts, and how its proposals adapt."""

from itertools import cycle, islice

import numpy as np
from scipy.special import logit

from stepp_flow.inference.design.information import level_information, tie_information
from stepp_flow.inference.design.matrices import Design
from stepp_flow.inference.methods.joint.building import State, blank_state
from stepp_flow.inference.positions.embedding import embed_pooled, pairs_of
from stepp_flow.kernels.compiling import Indices
from stepp_flow.kernels.sampler.arrays import LIVE, Bodies, Chain, Tuning
from stepp_flow.kernels.sampler.forces import ALONE
from stepp_flow.kernels.sampler.space import ALL_FORCES, EACH_FORCE
from stepp_flow.kernels.sampler.sweep import MOVES, prepare, run_moves
from stepp_flow.kernels.springs import WEIGHT
from stepp_flow.model.parameters import INTERCEPT
from stepp_flow.model.spec import Model
from stepp_flow.panel.groups import split_groups

_POWERS = (
    0.75,
    0.75,
    0.8,
    0.8,
    0.85,
    0.9,
    0.95,
    1.0,
    1.0,
    1.0,
)  # of the ties' likelihood, by window of the warm-up


def moves_bodies(model: Model) -> bool:
    """Whether the posterior may have separate modes, between which only moves of whole clusters can cross.

    With tie terms, and three dimensions or more in which clusters can pass each other, it does not.
    """
    return not model.has_tie_terms or model.dimensions <= 2


def sweeps_of(design: Design, count: int) -> Indices:
    """The moves of `count` sweeps.

    With tie terms the positions are what mixes slowly and the coefficients what costs, so a sweep has three
    passes over the positions. The forces cost little, and catch up after each. Whole paths matter only where actors
    hardly move, and take one pass in six.
    """
    bodies, rest = ["bodies"] * moves_bodies(design.model), ["space", "coefficients"]
    sweeps = [["sites", *bodies, "forces", "forces", "first_positions", *rest]]
    if design.model.has_tie_terms:
        after = ["forces"] * 3 + ["first_positions"]
        sweeps = [[*["sites", *after] * 2, third, *bodies, *after, *rest] for third in ("sites", "paths")]
    return np.array([MOVES.index(move) for sweep in islice(cycle(sweeps), count) for move in sweep], np.int64)


def dispersed_start(design: Design, rng: np.random.Generator) -> State:
    """A random first state, spread more widely than the posterior so that R-hat can show poor mixing.

    The positions are each group's pooled embedding, stretched and with noise added. The forces are log-uniform from
    0.05 to 2.
    """
    dimensions, present = design.model.dimensions, design.present
    pooled = [embed_pooled(pairs_of(group), dimensions, rng) for group in split_groups(design.panel).values()]
    places = np.exp(rng.uniform(-0.4, 0.4)) * np.concatenate([embedding.position for embedding in pooled])
    position = places + rng.normal(0, 0.7, places.shape) + rng.normal(0, 0.5, (len(present), *places.shape))
    sds = rng.uniform(0.1, 1.0, len(design.sds))
    coefficients = np.append(sds, 0.0)[design.family] * rng.normal(size=len(design.family))
    for k, parameter in enumerate(design.fixed):
        coefficients[k] = logit(rng.uniform(0.2, 0.95)) if parameter.sort == "persistence" else 0.0
    intercept = np.mean([embedding.intercept for embedding in pooled])
    coefficients[design.fixed.index(INTERCEPT)] = intercept + rng.normal()
    return blank_state(design)._replace(
        theta=np.exp(rng.uniform(np.log(0.05), np.log(2), len(design.layout.is_force))),
        coefficients=coefficients,
        sds=sds,
        spread=np.array([position.std()]),
        position=np.where(present[..., None], position, np.nan),
    )


def blank_tuning(design: Design) -> Tuning:
    """The proposals before any adaptation: arrays of the right shapes, with step sizes of the right order.

    Only a family of baselines gets a step size for shifts. Without tie terms, no non-centered update is tried.
    """
    forces, fixed = len(design.layout.is_force), len(design.fixed)
    noncentered = (
        np.append(True, design.layout.is_force) & design.model.has_tie_terms
    )  # all forces, then each
    return Tuning(
        rate=np.zeros(1),
        site=np.full((2, *design.present.shape), 0.7),
        force=np.full((forces + 1, 2), 0.1),
        stiffness=np.ones(forces),
        space=np.full(EACH_FORCE + forces, 0.05),
        tries=np.append(np.ones(ALL_FORCES), noncentered),
        leap=np.full(1, 0.2),
        root=np.zeros((fixed, fixed)),
        information=np.zeros(len(design.family)),
        family=np.array([[0.1, sd in design.baseline_sds] for sd in design.sds]).reshape(-1, 2),
        ridge=np.zeros((len(design.sds), fixed)),
    )


def warm_up(
    design: Design, chain: Chain, tuning: Tuning, bodies: Bodies, sweeps: int, rng: np.random.Generator
) -> None:
    """Run a chain for so many `sweeps` while its `tuning` adapts, at a rate that falls from window to window.

    Where the posterior may have separate modes it is tempered: the ties' likelihood is raised to a power that grows
    to 1, so that the chain does not freeze in the first layout that suits them. Elsewhere tempering would only let
    weakly determined positions collapse.
    """
    for window, power in enumerate(_POWERS):
        chain.rows.power[0] = power if moves_bodies(design.model) else 1.0
        retune(chain, tuning)
        tuning.rate[0] = 0.3 / (1 + window)
        run_moves(chain, tuning, bodies, rng, sweeps_of(design, (sweeps + window) // len(_POWERS)))
    tuning.rate[0] = 0.0
    if design.model.has_tie_terms:
        _share_out_tries(tuning)


def _share_out_tries(tuning: Tuning) -> None:
    """Set how often a sweep tries each move of the whole space.

    A non-centered update of a force costs far more than an update given the positions. So it is tried in proportion
    to its gain: the squared ratio of the two adapted step sizes.
    """
    gain = (tuning.space[ALL_FORCES:] / np.roll(tuning.force[:, ALONE], 1)) ** 2
    tuning.tries[ALL_FORCES] = np.clip(1.5 * gain[0], 0.3, 5.0)
    # Where that gets far the geometry is weak, and then its scale is slow too.
    tuning.tries[:ALL_FORCES] = max(tuning.tries[ALL_FORCES], 2.0), 0.25
    tuning.tries[EACH_FORCE:] *= np.clip(gain[1:] / 3, 0.15, 1.0)


def retune(chain: Chain, tuning: Tuning) -> None:
    """Set the proposals' shapes, as opposed to their sizes, from the chain's current state.

    - `stiffness` (parameter) is what one unit of a force typically adds to W.
    - `root` is a square root of the fixed coefficients' covariance C: the inverse of information plus prior precision.
    - `information` (coefficient) is the diagonal of the information, which scales the random effects.
    - `ridge` (family, fixed coefficient) is C times the information between the fixed coefficients and the sum of a
      family's random effects. It is the regression that best makes up for lowering all of those by 1.
    """
    prepare(chain)
    steps, prior, shared, regressions = chain.steps, chain.prior, chain.shared, chain.regressions
    wave, ego = regressions.choices.wave[: steps.number], regressions.choices.ego[: steps.number]
    weights = chain.sets.sums[LIVE, wave, ego][..., WEIGHT]
    typical = weights.sum(axis=0) / np.maximum(np.count_nonzero(weights, axis=0), 1)
    tuning.stiffness[:] = 0.0
    np.add.at(tuning.stiffness, steps.force_parameter, typical[steps.force_pool])
    tuning.stiffness[:] = np.maximum(tuning.stiffness / len(steps.force_pool), 1e-6) * prior.is_force
    ties = chain.rows.power[0] * tie_information(regressions.pairs, shared.coefficients, regressions.distance)
    both = ties + level_information(regressions.choices, shared.coefficients, regressions.springs)
    fixed, rows = len(prior.sd), both[: len(prior.sd)].toarray()
    with np.errstate(divide="ignore"):  # the logit of a persistence has no `sd`, but a beta prior
        precision = np.where(prior.sd > 0, prior.sd**-2.0, (prior.keep + prior.change) / 4)
    values, vectors = np.linalg.eigh(
        (rows[:, :fixed] + np.diag(precision)) / np.sqrt(np.outer(precision, precision))
    )
    tuning.root[:] = vectors / np.sqrt(np.outer(precision, np.maximum(values, 1.0)))
    tuning.information[:] = np.maximum(both.diagonal(), 0.0)
    # Each ridge keeps the expected ties, or levels, as they are, and does not leave its regression.
    covariance, of_ties = tuning.root @ tuning.root.T, ties.diagonal()[:fixed] > 0
    for family, ridge in enumerate(tuning.ridge):
        random_effects = rows[:, prior.members[family] : prior.members[family + 1]].sum(axis=1)
        ridge[:] = (covariance @ random_effects) * (of_ties == prior.of_ties[family])
