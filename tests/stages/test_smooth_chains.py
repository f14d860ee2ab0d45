"""Whole joint fits by the Hamiltonian sampler: rounds, orders of turns, divergences, and the other sampler's word."""

import numpy as np
import pytest

from stepp_flow.inference.design.matrices import Design
from stepp_flow.inference.methods.joint.chain import quantities_in
from stepp_flow.inference.methods.joint.diagnostics import diagnose
from stepp_flow.inference.methods.joint.hamiltonian import chain as hamiltonian
from stepp_flow.inference.methods.joint.hamiltonian.chain import HamiltonianChain
from stepp_flow.inference.methods.joint.metropolis import MetropolisChain
from stepp_flow.inference.options import FitOptions, Priors
from stepp_flow.inference.results.draws import draws_of
from stepp_flow.model.parameters import parameter_names
from stepp_flow.model.spec import Model
from stepp_flow.panel.recode import recode
from stepp_flow.runner.memory import MemoryRunner
from stepp_flow.runner.stored import StoreRunner
from stepp_flow.simulation.spec import Network
from stepp_flow.stages.fit import fit_with
from stepp_flow.storage.store import Store
from tests.support import schools
from tests.support.networks import SHORT_CHAINS

DRINKS = schools.MODEL.covariates["drinks"].model_copy(update={"homophily": "none"})
MODEL = Model(
    dimensions=4,
    atomic_drift=False,
    stationary=True,
    ties=schools.MODEL.ties,
    covariates=schools.MODEL.covariates | {"drinks": DRINKS},
)
TRUTH = {name: schools.TRUTH[name] for name in parameter_names(MODEL)}


def school(limit=None, **size):
    network = Network(intercept=1.0, nomination_limit=limit)
    return schools.with_gaps(schools.school(MODEL, TRUTH, steps=2, network=network, **size))


@pytest.fixture(scope="module")
def classes():
    return school(limit=3, actors=12, groups=2)


def joint(panel, runner=None, model=MODEL, **options):
    return fit_with(
        model, panel, FitOptions(method="joint", **SHORT_CHAINS | options), 1, runner or MemoryRunner()
    )


@pytest.mark.parametrize(
    "change",
    [
        {"stationary": False},
        {"atomic_drift": True},
        {"covariates": schools.MODEL.covariates},
        {"covariates": MODEL.covariates | {"drinks": DRINKS.model_copy(update={"influence": "neighbors"})}},
    ],
)
def test_a_model_that_is_not_stationary_or_has_neighbors_keeps_the_other_sampler(change):
    assert MODEL.is_smooth
    assert not MODEL.model_copy(update=change).is_smooth


@pytest.mark.parametrize("closure", [False, True])
def test_a_stored_fit_goes_on_with_the_numbers_of_one_in_memory(classes, closure, tmp_path, monkeypatch):
    monkeypatch.setattr(
        "stepp_flow.inference.methods.joint.rounds._FIRST_ROUND", 30
    )  # within an order of turns
    store = Store(tmp_path / "study.zarr")
    joint(classes, StoreRunner(store, progress=False), max_sweeps=30, closure=closure)
    first = store.read("chains/round-0").load()
    assert closure or first["state_hidden"].any()
    longer = joint(classes, StoreRunner(store, progress=False), max_sweeps=60, closure=closure)
    assert store.read("chains/round-0").equals(first)
    assert longer.identical(joint(classes, max_sweeps=60, closure=closure))
    assert np.isfinite(longer["effect_estimate"]).all()


def test_a_chain_that_is_resumed_is_the_chain_that_went_on(classes):
    for closure in (False, True):
        design = Design(MODEL, recode(classes, MODEL), closure=closure)
        first, second = (HamiltonianChain(design, Priors()) for _ in range(2))
        first.start(40, rng := np.random.default_rng(1))
        first.advance(0, rng)
        second.resume({name: array.copy() for name, array in first.checkpoint().items()}, rng)
        ends = [chain.advance(1, np.random.default_rng(2)) for chain in (first, second)]
        np.testing.assert_equal(*ends)


def test_each_draw_keeps_its_order_of_turns(classes):
    fit = joint(classes, max_sweeps=60, closure=True)
    orders, counts = np.unique([draw.order for draw in draws_of(fit)], return_counts=True)
    assert len(orders) == fit.sizes["chain"] * 30 // hamiltonian.DRAWS_PER_ORDER
    assert (counts == hamiltonian.DRAWS_PER_ORDER).all()
    assert "draw_order" not in joint(classes, closure=False)


def test_divergences_are_counted_and_warned_of(classes, monkeypatch):
    def warned(fit):
        return any("trajectories diverged" in warning for warning in fit.attrs["warnings"])

    sound, start = joint(classes, warmup=200), HamiltonianChain.start
    assert sound["divergences"] == 0
    assert not warned(sound)

    def with_long_steps(chain, *arguments):
        start(chain, *arguments)
        chain.step_size *= 8

    monkeypatch.setattr(HamiltonianChain, "start", with_long_steps)
    assert warned(joint(classes, warmup=200))


def traces(chain, design, draws, seed, chains=2):
    """(chain, draw, quantity), with the SDs, the drift and the spread as logarithms, whose tails are light."""
    found = []
    for rng in np.random.default_rng(seed).spawn(chains):
        chain.start(200, rng)
        samples = [chain.advance(draw, rng) for draw in range(draws)]
        logs = [
            s._replace(theta=np.log(s.theta + 1e-9), sds=np.log(s.sds), spread=np.log(s.spread))
            for s in samples
        ]
        found.append([quantities_in(design, sample) for sample in logs])
    return np.array(found)


def mean_and_error(draws):
    return draws.mean(axis=(0, 1)), draws.std(axis=(0, 1)) / np.sqrt(diagnose(draws).ess)


def largest_gap(first, second):
    """In Monte Carlo errors. Of about 35 quantities, one exceeds 4.2 once in 1,000 seeds."""
    return np.max(np.abs(first[0] - second[0]) / np.hypot(first[1], second[1]))


def test_in_one_order_of_turns_the_two_samplers_agree():
    design = Design(MODEL, recode(school(actors=16), MODEL), closure=True)
    metropolis = mean_and_error(traces(MetropolisChain(design, Priors()), design, 500, 1))
    ours, planted = (
        mean_and_error(traces(HamiltonianChain(design, priors, pooled=False), design, 500, 2))
        for priors in (Priors(), Priors(offset_sd=0.5))
    )
    assert largest_gap(metropolis, ours) < 4.2 < largest_gap(metropolis, planted)


def test_a_pooled_chain_gives_the_mean_of_many_fixed_orders(monkeypatch):
    """The planted error is a chain that stays in one order."""
    design = Design(MODEL, recode(school(actors=16), MODEL), closure=True)
    chain, means = HamiltonianChain(design, Priors(), pooled=False), []
    for order in range(64):
        monkeypatch.setattr(hamiltonian, "FIXED_ORDER", order)
        means.append(traces(chain, design, 40, order, chains=1).mean(axis=(0, 1)))
    fixed = np.mean(means, axis=0), np.std(means, axis=0, ddof=1) / np.sqrt(len(means))
    pooled = mean_and_error(traces(HamiltonianChain(design, Priors()), design, 400, 1))
    one_order = mean_and_error(traces(chain, design, 400, 1))
    limit = 4.5  # the same level as above, by t with 63 degrees of freedom
    assert largest_gap(fixed, pooled) < limit < largest_gap(fixed, one_order)
