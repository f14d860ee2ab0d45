"""Hidden likeness in a joint fit: its stored draws, the fit without it, and what is made from the fit."""

import numpy as np
import pytest
from scipy import stats

import stepp_flow as stepp
from stepp_flow.errors import InputError
from stepp_flow.inference.design.matrices import Design
from stepp_flow.inference.methods.joint.hamiltonian.sampler import point_at
from stepp_flow.inference.methods.joint.unadjusted import PRECISE, LevelPosterior
from stepp_flow.inference.options import FitOptions
from stepp_flow.inference.results.chances import influence_chances
from stepp_flow.inference.results.draws import draws_of, table_in
from stepp_flow.inference.results.replay import Replay
from stepp_flow.runner.memory import MemoryRunner
from stepp_flow.stages.fit import fit_with
from tests.support import schools
from tests.support.classes import LEVELS, quit_
from tests.support.friends import forecast
from tests.support.posteriors import PRIORS


def model_with(hidden_likeness):
    binge = stepp.Covariate(LEVELS, influence="friends", hidden_likeness=hidden_likeness)
    return stepp.Model(atomic_drift=False, stationary=True, covariates={"binge": binge})


MODEL, TRUTH = model_with(True), {"basic_drift": 5.0, "binge.persistence": 0.7, "binge.influence": 1.0}


class Recording(MemoryRunner):
    """Keeps the last round of the chains."""

    def run(self, campaigns):
        (self.round,) = found = super().run(campaigns)
        return found


@pytest.fixture(scope="module")
def panel():
    return schools.school(MODEL, TRUTH, actors=15, steps=2, groups=2, network=stepp.Network(intercept=1.0))


@pytest.fixture(scope="module")
def fitted(panel):
    runner = Recording()
    options = FitOptions(method="joint", chains=2, warmup=60, max_sweeps=40)
    return fit_with(MODEL, panel, options, 1, runner), runner.round


def test_gamma_turns_with_the_positions_so_that_their_product_stays(fitted):
    fit, chains = fitted

    def products(gamma, position):
        """(draw, wave, actor), in an order that does not depend on that of the draws."""
        found = np.einsum("dak,dwak->dwa", gamma[:, fit["group"].to_numpy(), 0], position)
        return found[np.argsort(found[:, 0, 0])]

    gamma, position = (np.concatenate(chains[name].to_numpy()) for name in ("likeness", "position"))
    stored_gamma, stored_position = fit["draw_likeness"].to_numpy(), fit["draw_position"].to_numpy()
    assert products(stored_gamma, stored_position) == pytest.approx(products(gamma, position), abs=1e-6)
    assert np.sort(stored_gamma.ravel()) != pytest.approx(np.sort(gamma.ravel()), abs=0.01)
    assert not any("likeness" in name for name in chains["quantity"].to_numpy())  # which get an R-hat


def test_the_unadjusted_influence_is_that_of_a_whole_fit_without_the_key(panel, fitted):
    whole = stepp.fit(model_with(False), panel, method="joint", chains=2, warmup=100, max_sweeps=500)
    expected = table_in(whole, "effect")["binge.influence"]
    found = table_in(fitted[0], "unadjusted")["binge.influence_unadjusted"]
    assert found["ess"] >= PRECISE.ess
    relative_error, limit = np.sqrt(1 / found["ess"] + 1 / expected["ess"]), stats.norm.isf(1e-3 / 2)
    assert abs(found["estimate"] - expected["estimate"]) < limit * relative_error * expected["se"]
    assert abs(np.log(found["se"] / expected["se"])) < limit * relative_error


def test_the_gradient_of_the_unadjusted_posterior_is_its_finite_differences(panel):
    posterior = LevelPosterior(Design(MODEL, panel, ties=False), PRIORS)
    vector = np.random.default_rng(1).normal(0, 0.5, posterior.size)
    differences = [
        (point_at(posterior, vector + h).log_density - point_at(posterior, vector - h).log_density) / 2e-6
        for h in 1e-6 * np.eye(posterior.size)
    ]
    assert point_at(posterior, vector).gradient == pytest.approx(differences, abs=1e-6)


def test_replays_forecasts_and_chances_have_each_draws_gamma(fitted):
    fit = fitted[0]
    np.testing.assert_array_equal(
        Replay(fit).values(3).random_effects.likeness, draws_of(fit)[3].random_effects.likeness
    )
    assert forecast(fit, quit_(target="all", efficacy=0), replicates=20)["effect"].item() == 0

    # With so steep a slope an actor's place decides its next level, and friends no longer matter.
    steep = fit.assign(draw_likeness=1e3 * fit["draw_likeness"])
    for each, is_steep in ((fit, False), (steep, True)):
        chances = influence_chances(each)["binge"]["no"]
        gap = chances["friends_unlike"]["estimate"] - chances["friends_alike"]["estimate"]
        assert (abs(gap) < 0.01) == is_steep


def test_the_metropolis_sampler_refuses_it_and_names_the_remedy(panel):
    with pytest.raises(InputError, match="atomic_drift = false"):
        stepp.fit(MODEL.model_copy(update={"atomic_drift": True}), panel, method="joint")


def test_a_comparison_with_forces_is_refused_before_any_fit(fitted):
    with pytest.raises(InputError, match="remove hidden_likeness"):
        stepp.compare_models(fitted[0], forces=[["atomic_drift"]])
