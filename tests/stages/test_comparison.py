import numpy as np
import pytest

from stepp_flow.api.fitting import compare_models
from stepp_flow.errors import InputError
from stepp_flow.stages.fit import fit
from tests.support.networks import ALIKE, MODEL, SHORT_CHAINS, TRUTH, gappy_panel, simulated_panel


def test_aic_finds_the_neighbors_threshold_and_forces_that_made_the_data():
    panel = simulated_panel(MODEL, TRUTH, 1, actors=200, steps=5, spread=4)
    wrong = fit(MODEL.model_copy(update={"neighbors": 2}), panel)
    sets = [[], ["atomic_drift"], ["atomic_drift", ALIKE]]
    table = compare_models(wrong, neighbors=[2, 5, 10], threshold=[0.25, 1, 4], forces=sets)
    assert table.sizes["candidate"] == 27
    best = table.isel(candidate=0)
    assert (best["neighbors"], best["threshold"], best["forces"]) == (5, 1, f"atomic_drift, {ALIKE}")
    own = table.sel(candidate=0)
    assert float(own["aic"]) == pytest.approx(2 * 4 - 2 * float(wrong["log_likelihood"]))
    assert not own["close_to_best"]


def test_leaving_out_a_force_costs_its_likelihood_ratio():
    result = fit(MODEL, simulated_panel(MODEL, TRUTH, 2))
    likelihood = compare_models(result)["log_likelihood"].sortby("candidate").to_numpy()
    expected = result["lr_statistic"].sel(parameter=["atomic_drift", ALIKE])
    np.testing.assert_allclose(2 * (likelihood[0] - likelihood[1:]), expected, atol=1e-6)


def test_held_out_ties_tell_two_dimensions_from_one():
    panel = simulated_panel(MODEL, TRUTH, 3, actors=50, steps=1, spread=2.5, intercept=2.5).drop_vars(
        "position"
    )
    table = compare_models(fit(MODEL, panel, method="two_stage"), dimensions=[1, 2])
    assert list(table["dimensions"]) == [2, 1]
    assert list(table["close_to_best"]) == [True, False]
    assert table["auc"][0] > 0.8
    assert table.attrs["method"] == "two_stage"


def test_ties_at_random_cannot_be_predicted():
    """They could be, if the held-out ties reached the fit."""
    panel = gappy_panel(4, actors=30)
    table = compare_models(fit(MODEL, panel, method="two_stage"), dimensions=[6], folds=3)
    null_se = np.sqrt(1 / (12 * 0.75 * panel.sizes["tie"]))
    assert (abs(table["auc"] - 0.5) < 4 * null_se).all()


def test_forces_are_ranked_by_joint_fits_and_unsettled_chains_carry_a_warning():
    result = fit(MODEL, gappy_panel(5, actors=12), method="two_stage", **SHORT_CHAINS)
    table = compare_models(result, forces=[[]], folds=2)
    assert table.attrs["method"] == "joint"
    assert table["log_score_difference"][1] < 0
    assert set(table["caution"].to_numpy()) == {"Its fit did not converge in 2 of 2 folds."}
    unsettled, method = table.attrs["warnings"]
    assert "did not converge" in unsettled
    assert "cannot rank" in method


def test_dimensions_cannot_be_varied_where_positions_are_observed():
    with pytest.raises(InputError, match="dimensions"):
        compare_models(fit(MODEL, simulated_panel(MODEL, TRUTH, 1)), dimensions=[3])
