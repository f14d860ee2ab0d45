import numpy as np
import pytest
import xarray as xr
from scipy.stats import binom

from stepp_flow.api.fitting import goodness_of_fit
from stepp_flow.errors import InputError
from stepp_flow.inference.design.tie_intercept import tie_intercepts
from stepp_flow.panel.dyads import tie_matrices
from stepp_flow.panel.variables import variable
from stepp_flow.simulation.spec import Migration
from stepp_flow.stages.fit import fit
from tests.support.networks import (
    ALIKE,
    MODEL,
    SHORT_CHAINS,
    TRUTH,
    drinks_model,
    gappy_panel,
    simulated_panel,
)

DATA_SETS = 60
LEVEL = 0.2  # at which 60 data sets say far more than at 0.05


def p_values(fits):
    tests = [goodness_of_fit(one, replicates=19, seed=seed)["p_value"] for seed, one in enumerate(fits)]
    return xr.concat(tests, "data_set")


def nominal_range():
    """Of each family's rejections: 99.9% of runs keep all fourteen families within it."""
    return binom.interval(1 - 0.001 / 14, DATA_SETS, LEVEL)


def as_known(result, intercept=0.5, **changes):
    """The fit with the truth in place of its estimates, as though its positions had come from the ties."""
    known = result.assign(estimate=("parameter", list((TRUTH | changes).values())), intercept=intercept)
    return known.assign_attrs(method="two_stage")


@pytest.fixture(scope="module")
def fits():
    migration = Migration(leave=0.05, join=1)
    return [
        fit(MODEL, simulated_panel(MODEL, TRUTH, seed, intercept=0.5, migration=migration))
        for seed in range(DATA_SETS)
    ]


def test_the_true_model_is_rejected_at_the_nominal_rate(fits):
    p = p_values(map(as_known, fits))
    low, high = nominal_range()
    rejections = (p <= LEVEL).sum("data_set")
    assert ((low <= rejections) & (rejections <= high)).all(), rejections
    # p is uniform on 1/20 … 1. However the families are correlated, their mean varies no more than one does.
    assert abs(p.mean() - 0.525) < 3.3 * np.sqrt(1 / 12 / DATA_SETS)


def test_a_slightly_wrong_intercept_is_rejected_more_often_than_that(fits):
    p = p_values(as_known(one, intercept=0.0) for one in fits)
    assert (p.sel(family="density") <= LEVEL).sum() > nominal_range()[1]


def test_the_true_model_with_fitted_parameters_is_rejected_no_more_often(fits):
    p = p_values(fits)
    assert p.sizes["family"] == 14
    assert ((p <= LEVEL).sum("data_set") <= nominal_range()[1]).all()


def test_a_model_without_the_homophily_that_made_the_data_is_rejected():
    sorting = drinks_model(homophily="attraction", heterophily="repulsion")
    truth = TRUTH | {ALIKE: 1.0, "drinks.heterophilous_repulsion": 1.0, "drinks.persistence": 0.95}
    panel = simulated_panel(sorting, truth, 1, actors=80, steps=6, intercept=0.5)
    wrong, right = (goodness_of_fit(fit(model, panel), replicates=99) for model in (drinks_model(), sorting))
    assert wrong["p_value"].sel(family="same_level_ties") <= 0.02
    assert "same-level ties" in wrong.attrs["warnings"][0]
    assert right["p_value"].sel(family="same_level_ties") > 0.05


def test_planted_reciprocity_is_rejected():
    panel = simulated_panel(MODEL, TRUTH, 2, intercept=0.5)
    upper = np.triu(tie_matrices(panel))
    panel = panel.drop_vars("ties").assign(
        ties=variable("ties", np.argwhere(upper | upper.transpose(0, 2, 1)))
    )
    assert goodness_of_fit(fit(MODEL, panel), replicates=99)["p_value"].sel(family="reciprocity") == 0.01


def test_planted_leaps_are_rejected_and_data_without_ties_have_no_tie_families():
    panel = simulated_panel(MODEL, TRUTH, 3)
    panel["position"][2:, :4] += 8
    tests = goodness_of_fit(fit(MODEL, panel), replicates=99)
    assert list(tests["family"]) == ["level_counts", "level_changes", "movement"]
    assert tests["p_value"].sel(family="movement") == 0.01


def test_the_intercept_is_recovered_from_simulator():
    panel = simulated_panel(MODEL, TRUTH, 4, actors=100, intercept=0.5)
    assert tie_intercepts(panel)[0] == pytest.approx(0.5, abs=4 * np.sqrt(2 / panel.sizes["tie"]))


@pytest.mark.parametrize("directed", [True, False])
def test_a_joint_fit_is_simulated_from_its_draws_in_turn_and_its_warning_is_kept(directed):
    joint = fit(MODEL, gappy_panel(1, directed, actors=15), **SHORT_CHAINS).isel(draw=[0, 1])
    joint["draw_intercept"] = ("draw", [-1e3, 1e3])
    tests = goodness_of_fit(joint, replicates=4)
    assert list(tests["simulated"].sel(statistic="density: wave 2")) == [0, 1, 0, 1]
    assert ("reciprocity" in tests["family"]) == directed
    assert "movement" not in tests["family"]
    assert any("did not converge" in warning for warning in tests.attrs["warnings"])
    assert any("rests on 4 simulations" in warning for warning in tests.attrs["warnings"])


def test_a_replicate_depends_on_the_seed_and_its_index_alone(fits):
    few, more, other = (
        goodness_of_fit(fits[0], replicates=n, seed=seed)["simulated"] for n, seed in [(3, 1), (6, 1), (3, 2)]
    )
    assert few.equals(more[:3])
    assert not few.equals(other)


def test_bad_arguments_are_refused(fits):
    with pytest.raises(InputError, match="replicates"):
        goodness_of_fit(fits[0], replicates=0)
    with pytest.raises(InputError, match="not a fit"):
        goodness_of_fit(gappy_panel(1))
