import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import pdist
from scipy.stats import ortho_group

from stepp_flow.inference.methods.base import BIASED
from stepp_flow.inference.methods.two_stage.bias import BIAS_WARNING
from stepp_flow.inference.methods.two_stage.fit import fit_two_stage
from stepp_flow.inference.options import FitOptions
from stepp_flow.inference.positions.alignment import aligned, aligned_draws
from stepp_flow.inference.positions.embedding import embed_waves, pairs_of
from tests.support.networks import MODEL, TRUTH, gappy_panel, simulated_panel

seeds = st.integers(0, 2**32)


@given(seeds, st.integers(1, 4))
def test_alignment_undoes_a_rigid_motion_and_keeps_distances(seed, dimensions):
    rng = np.random.default_rng(seed)
    position = rng.normal(size=(9, dimensions))
    moved = position @ ortho_group.rvs(dimensions, random_state=rng) + rng.normal(size=dimensions)
    reference = np.where(np.arange(9)[:, None] < 7, position, np.nan)
    np.testing.assert_allclose(aligned(moved, reference), position, atol=1e-9)
    np.testing.assert_allclose(pdist(aligned(3 * moved, reference)), 3 * pdist(position), atol=1e-9)


def test_draws_are_aligned_with_one_motion_for_all_waves():
    rng = np.random.default_rng(1)
    position = rng.normal(size=(3, 8, 2))
    position[0, 0] = np.nan
    draws = aligned_draws(np.array([position @ ortho_group.rvs(2, random_state=rng) + k for k in range(5)]))
    assert np.nanmax(draws.std(axis=0)) < 1e-9
    np.testing.assert_allclose(pdist(draws[0].reshape(-1, 2)), pdist(position.reshape(-1, 2)))


def test_embedding_finds_the_distances_that_made_the_ties():
    panel = simulated_panel(MODEL, TRUTH, 1, actors=60, steps=1, spread=2.0, intercept=2.0)
    found = embed_waves(pairs_of(panel), panel["present"].to_numpy(), 2, np.random.default_rng(1))
    for truth, position in zip(panel["position"].to_numpy(), found.position, strict=True):
        assert np.corrcoef(pdist(truth), pdist(position))[0, 1] > 0.9
        assert np.corrcoef(pdist(truth), pdist(position[::-1]))[0, 1] < 0.3


@given(seeds, st.booleans(), st.sampled_from([0.1, 0.4]))
@settings(max_examples=15)
def test_every_fit_is_finite_and_says_that_it_is_biased(seed, directed, density):
    panel = gappy_panel(seed, directed, actors=12, density=density)
    fit = fit_two_stage(MODEL, panel, FitOptions(), 1)
    assert (np.isfinite(fit["position"]).all("axis") == panel["present"]).all()
    assert np.isfinite(fit["estimate"]).all()
    assert (fit.attrs["method"], fit.attrs["warnings"][0]) == ("two_stage", BIAS_WARNING)
    assert all(BIASED in caution for caution in fit["caution"].to_numpy()[:3])


def test_an_empty_wave_keeps_its_actors_apart_and_at_a_finite_distance():
    panel = gappy_panel(1, actors=15)
    fit = fit_two_stage(MODEL, panel.isel(tie=panel["ties"].to_numpy()[:, 0] > 0), FitOptions(), 1)
    distances = pdist(fit["position"][0].dropna("actor"))
    assert 1 < distances.min() < distances.max() < 50


def test_it_ignores_given_positions_and_underestimates_basic_drift():
    panel = simulated_panel(MODEL, TRUTH, 2, actors=50, spread=3.0, intercept=0.5)
    fit = fit_two_stage(MODEL, panel, FitOptions(), 1)
    assert fit.identical(fit_two_stage(MODEL, panel.drop_vars("position"), FitOptions(), 1))
    assert fit["upper"][0] < TRUTH["basic_drift"]
    assert float(fit["intercept"]) == pytest.approx(0.5, abs=1)
