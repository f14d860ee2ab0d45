"""Geweke's idea, as for the other sampler: a correct move leaves a draw from the posterior one."""

from functools import cache

import numpy as np
import pytest

from stepp_flow.inference.methods.joint.building import state_of
from stepp_flow.inference.methods.joint.hamiltonian.chain import LENGTH, HamiltonianChain
from stepp_flow.inference.methods.joint.hamiltonian.sampler import point_at, transition
from tests.support.prior_data import LIMIT, PRIORS, from_the_prior, largest_drift, outline_of

REPLICATES, DRAWS = 400, 5


def vector_of(target, state, gamma, rng):
    """The state in the sampler's coordinates."""
    (spread,), drift, present = state.spread, state.theta[0], target.design.present[..., None]
    a = 1 / (4 * spread**2)
    weight = a + np.hypot(a, drift)
    residuals = np.where(present, state.position / spread, rng.normal(size=state.position.shape))
    steps = (state.position[1:] - state.position[:-1] * drift / weight) * np.sqrt(2 * weight)
    residuals[1:] = np.where(present[1:] & present[:-1], steps, residuals[1:])
    vector = np.zeros(target.size)
    vector[target.fixed : target.log_spread] = np.log(state.sds)
    vector = target.with_space(vector, spread, drift)
    vector[target.likeness] = [] if gamma is None else gamma.ravel() / 0.5
    vector = target.with_residuals(vector, residuals.transpose(0, 2, 1))
    return target.with_coefficients(vector, state.coefficients)


@cache
def truths(name):
    """Chains, each with its checkpoint at the truth of its data. They are tuned on a data set of their own."""
    rng, outline, found = np.random.default_rng(1), outline_of(name), []
    tutor = HamiltonianChain(from_the_prior(name, outline, rng)[0], PRIORS, pooled=False)
    tutor.start(200, rng)
    tuned = {key: array for key, array in tutor.checkpoint().items() if key != "state_hidden"}
    for _ in range(REPLICATES):
        gamma = rng.normal(0, 0.5, outline.places["likeness"].shape) if name == "likeness" else None
        design, arrays = from_the_prior(name, outline, rng, gamma)
        chain, state = HamiltonianChain(design, PRIORS, pooled=False), state_of(arrays)
        chain.resume(tuned, rng)
        truth = {"state_vector": vector_of(chain.target, state, gamma, rng), "state_hidden": state.hidden}
        found.append((chain, tuned | truth | {"tuning_step_size": tuned["tuning_step_size"] / 2}))
    return found


def likeness_fit(design, sample):
    """How far γ · z goes with the next levels, which is high only if γ and the positions have seen them."""
    gamma = sample.likeness[design.group_of(np.arange(design.present.shape[1]))]
    following = design.trait[1:] / (design.layout.level_counts - 1) - 0.5
    return np.nansum(np.einsum("asd,wad->was", gamma, sample.position[:-1]) * following)


def statistics(chain):
    sample, design, point = chain.sample(), chain.target.design, point_at(chain.target, chain.point.vector)
    z, steps = sample.position, np.nanmean(np.diff(sample.position, axis=0) ** 2)
    shapes = [
        steps,
        steps * sample.theta[0],
        np.nanvar(z[0]) / sample.spread[0] ** 2,
        np.linalg.norm(z[1, 2] - z[1, 3]),
    ]
    effects = [
        np.mean(sample.coefficients[design.family == f] ** 2) / sd**2 for f, sd in enumerate(sample.sds)
    ]
    if sample.likeness is not None:
        effects += [np.mean(sample.likeness**2), likeness_fit(design, sample)]
    parameters = [sample.theta[0], *sample.coefficients[: len(design.fixed)], *sample.sds, *sample.spread]
    densities = [point.log_density, chain.target.arrays.block_sums[:, 0].sum()]
    return [*densities, *parameters, *shapes, *effects, chain.hidden.ties.sum() if chain.hidden else 0]


def drift(name, move):
    rng, pairs = np.random.default_rng(2), []
    for chain, checkpoint in truths(name):
        chain.resume(checkpoint, rng)
        before = statistics(chain)
        move(chain, rng)
        pairs.append([before, statistics(chain)])
    changed = np.mean([before[2] != after[2] for before, after in pairs])
    assert changed > 0.9  # a chain that stood still would pass too
    return largest_drift(pairs)


@pytest.mark.parametrize("name", ["smooth", "smooth closure", "likeness"])
def test_trajectories_leave_the_posterior_as_it_is(name):
    assert drift(name, lambda chain, rng: [chain.advance(draw, rng) for draw in range(DRAWS)]) < LIMIT


def trajectories(density_of, rng_of=lambda rng: rng, stretch=1.0):
    def move(chain, rng):
        density = density_of(chain.target)
        chain.point = point_at(density, chain.point.vector)
        for _ in range(2 * DRAWS):
            chain.point, _ = transition(
                density, chain.point, chain.metric, stretch * chain.step_size, LENGTH, rng_of(rng)
            )

    return move


@pytest.mark.parametrize("coordinate", ["log_spread", "fixed"], ids=["the spread", "an SD"])
def test_fails_without_the_jacobian_of_the_logarithm_of(coordinate):
    def density_of(target):
        def density(vector, gradient, exact=True):
            log_density = target(vector, gradient, exact)
            gradient[getattr(target, coordinate)] -= 1
            return log_density - vector[getattr(target, coordinate)]

        return density

    assert drift("smooth closure", trajectories(density_of)) > LIMIT


def test_fails_if_gamma_is_drawn_from_its_prior():
    def move(chain, rng):
        trajectories(lambda target: target)(chain, rng)
        chain.point.vector[chain.target.likeness] = rng.normal(size=chain.target.arrays.value.likeness.size)

    assert drift("likeness", move) > LIMIT


class AlwaysAccepting:
    def __init__(self, rng):
        self.uniform, self.standard_normal, self.random = rng.uniform, rng.standard_normal, lambda: 0.0


def test_fails_without_the_accept_step():
    assert drift("smooth closure", trajectories(lambda target: target, AlwaysAccepting, 3.0)) > LIMIT


def test_fails_if_the_trajectories_do_not_see_the_hidden_ties():
    def move(chain, rng):
        chain.hidden.set(np.zeros_like(chain.hidden.ties))
        trajectories(lambda target: target)(chain, rng)
        chain.hidden.draw(chain.point.vector, rng)

    assert drift("smooth", move) > LIMIT
