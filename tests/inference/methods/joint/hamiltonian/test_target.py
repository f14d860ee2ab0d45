"""The smooth log density is the slow twin's, and its gradient is its finite differences."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from stepp_flow.inference.design.matrices import Design, pair_distances
from stepp_flow.inference.methods.joint.building import blank_state
from stepp_flow.inference.methods.joint.hamiltonian import target as target_module
from stepp_flow.inference.methods.joint.hamiltonian.chain import HamiltonianChain
from stepp_flow.inference.methods.joint.hamiltonian.sampler import point_at
from stepp_flow.kernels.regression import ties_and_slope
from stepp_flow.model.spec import Covariate, Model, TieTerms, with_direction
from stepp_flow.panel.groups import join_groups
from tests.support.likeness import models_with_likeness
from tests.support.posteriors import PRIORS, twin_likelihoods, twin_priors
from tests.support.terms import all_apart, models_with_products, models_with_terms, random_group
from tests.support.worlds import models

RECOMMENDED = Model(
    dimensions=4,
    atomic_drift=False,
    stationary=True,
    ties=TieTerms(reciprocity=True, memory=True, activity=True, popularity=True),
    covariates={"x": Covariate([1, 2, 3], ordered=True, selection=True, influence="friends")},
)


def smoothed(model):
    """Without forces, and with friends in place of neighbors."""
    keys = model.model_dump() | {"stationary": True, "atomic_drift": False}
    for covariate in keys["covariates"].values():
        covariate.update(homophily="none", heterophily="none", differential=False)
        covariate["influence"] = covariate["influence"].replace("neighbors", "friends")
    return Model(**keys)


@st.composite
def chains(draw):
    """On up to three groups with gaps of every kind, in a random order of turns and with random coordinates."""
    directed, rng = draw(st.booleans()), np.random.default_rng(draw(st.integers(0, 2**32)))
    model = with_direction(
        smoothed(draw(models_with_likeness() | models | models_with_terms() | models_with_products())),
        directed,
    )
    sizes = draw(st.sampled_from([{"": 11}, {"A": 1, "B": 10}, {"A": 5, "B": 2, "C": 6}]))
    panel = join_groups({name: random_group(model, rng, size, 3, directed) for name, size in sizes.items()})
    closure = model.ties.memory and draw(st.sampled_from([True, True, False]))
    if closure and directed and draw(st.booleans()):
        panel.attrs["nomination_limit"] = 2
    with all_apart(draw(st.booleans())):
        chain = HamiltonianChain(Design(model, panel.drop_vars("position"), closure=closure), PRIORS)
    chain.order = int(rng.integers(2**62))
    chain.target.ties.set_order(chain.order)
    coordinates = chain.target.arrays.coordinates
    for array in (
        coordinates.information,
        coordinates.direction_information,
        coordinates.compensation,
        coordinates.position_information,
        coordinates.turning,
    ):
        array[:] = rng.uniform(0, 2, array.shape)
    return chain, rng


def sample_at(chain, vector):
    chain.point = chain.point._replace(vector=vector)
    return chain.sample()


def in_the_models_terms(chain, vector):
    """As long as the vector: the model's quantities, and the residuals of absent actors."""
    sample, target = sample_at(chain, vector), chain.target
    residuals = vector[target.residuals].reshape(target.arrays.standard.shape).transpose(0, 2, 1)
    position = np.where(np.isnan(sample.position), residuals, sample.position)
    gamma = target.arrays.value.likeness.ravel()
    return np.concatenate(
        [sample.theta[:1], sample.coefficients[:-1], sample.sds, sample.spread, gamma, position.ravel()]
    )


def twin_density(chain, vector):
    """With the Jacobian of the sampler's coordinates, by finite differences."""
    design, sample, nudges = chain.target.design, sample_at(chain, vector), 1e-6 * np.eye(len(vector))
    state = blank_state(design)._replace(**{name: getattr(sample, name) for name in sample._fields[:5]})
    jacobian = [
        in_the_models_terms(chain, vector + n) - in_the_models_terms(chain, vector - n) for n in nudges
    ]
    residuals = vector[chain.target.residuals].reshape(chain.target.arrays.standard.shape).transpose(0, 2, 1)
    return (
        sum(twin_likelihoods(design, state, sample.order, sample.likeness))
        + (0.0 if sample.likeness is None else stats.norm.logpdf(sample.likeness, 0, 0.5).sum())
        + twin_priors(design, state)
        + stats.norm.logpdf(residuals[~design.present]).sum()
        + np.linalg.slogdet(np.array(jacobian) / 2e-6)[1]
    )


@given(chains())
@settings(max_examples=30)
def test_log_density_is_the_twins_up_to_a_constant(case):
    chain, rng = case
    first, second = rng.normal(0, 0.3, (2, chain.target.size))
    ours = point_at(chain.target, first).log_density - point_at(chain.target, second).log_density
    assert ours == pytest.approx(twin_density(chain, first) - twin_density(chain, second), abs=2e-3)


@given(chains())
@settings(max_examples=30)
def test_gradient_is_the_finite_differences_in_every_coordinate(case):
    """Single precision leaves the density a noise of about 1e-5, so the nudge is large, and some meet a corner."""
    (chain, rng), nudge = case, 2e-3
    target, vector = chain.target, rng.normal(0, 0.3, chain.target.size)
    differences = [
        (point_at(target, vector + step).log_density - point_at(target, vector - step).log_density)
        / (2 * nudge)
        for step in nudge * np.eye(target.size)
    ]
    close = np.isclose(point_at(target, vector).gradient, differences, rtol=2e-3, atol=0.03)
    if target.design.model.dimensions == 1:  # where two actors are within the nudge of each other
        moving = np.r_[target.log_spread, target.drift, target.residuals]
        close[moving] = close[moving].mean() > 0.7
    assert close.all()


@given(chains())
@settings(max_examples=10)
def test_coefficients_can_be_put_back_into_a_vector(case):
    chain, rng = case
    wanted = np.append(rng.normal(size=chain.target.design.none), 0.0)
    vector = chain.target.with_coefficients(rng.normal(size=chain.target.size), wanted)
    assert sample_at(chain, vector).coefficients == pytest.approx(wanted, abs=1e-10)


@given(chains(), st.floats(-3, 3), st.floats(-8, 8))
@settings(max_examples=10)
def test_the_space_and_its_residuals_can_be_put_back_into_a_vector(case, log_spread, log_drift):
    (chain, rng), wanted = case, np.exp([log_spread, log_drift])
    target, residuals = chain.target, rng.normal(size=chain.target.arrays.residual.shape)
    vector = target.with_residuals(target.with_space(rng.normal(size=target.size), *wanted), residuals)
    sample = sample_at(chain, vector)
    assert [*sample.spread, sample.theta[0]] == pytest.approx(wanted)
    assert target.arrays.residual == pytest.approx(residuals)


def large_chain(sizes, limit=None):
    rng = np.random.default_rng(3)
    panel = join_groups({str(size): random_group(RECOMMENDED, rng, size) for size in sizes})
    design = Design(
        RECOMMENDED, panel.drop_vars("position").assign_attrs(nomination_limit=limit), closure=not limit
    )
    chain = HamiltonianChain(design, PRIORS, pooled=False)
    chain.target.ties.set_order(chain.order)
    return chain, rng.normal(0, 0.2, chain.target.size), rng


@pytest.mark.parametrize("limit", [None, 8], ids=["closure", "hidden ties"])
def test_groups_of_several_vectors_and_batches_have_the_regressions_likelihood(limit):
    chain, vector, rng = large_chain([16, 17, 33, 70], limit)
    if limit:
        chain.hidden.draw(vector, rng)
        assert chain.hidden.ties.any()
    target, pairs = chain.target, chain.hidden.pairs if limit else chain.target.design.pair_table()
    point_at(target, vector)
    coefficients, distance = target.arrays.value.coefficients, pair_distances(pairs, target.position(vector))
    likelihood, slope = ties_and_slope(pairs, coefficients, distance)
    assert target.arrays.block_sums[:, 0].sum() == pytest.approx(likelihood, rel=1e-6)
    of_ties = np.flatnonzero(slope[:-1])
    ours = target.arrays.slope.coefficients - target.arrays.prior_slope
    assert ours[of_ties] == pytest.approx(slope[of_ties], rel=1e-4, abs=1e-3)


def test_threads_change_no_number(monkeypatch):
    monkeypatch.setattr(target_module, "PAIRS_PER_THREAD", 100)
    chain, vector, _ = large_chain([9, 40, 21])
    alone = point_at(chain.target, vector)
    with chain.target.threads(lambda: 3):
        assert len(chain.target._work) == 3
        together = point_at(chain.target, vector)
    assert together.log_density == alone.log_density
    assert (together.gradient == alone.gradient).all()
